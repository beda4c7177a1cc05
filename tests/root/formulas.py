"""Random expressions for TTree::Draw, over the tree "t" of every_branch.C.

They avoid the cases that docs/expressions.md lists as differing without a warning.
"""

words = str.split
WHOLE = words("i8 u8 i16 u16 i32 u32 i64 u64 word ok n k list.c c Entry$")
#: Neither negative nor above 2**53.
FLAGS = words("u8 u16 u32 ok n k Entry$")
REAL = words("x w f f16 d32 list.a a b[1] leaf renamed renamed.leaf radius twice pi")
REAL += ["fixed[2]", "fixed[k]", "grid[1][2]", "Entries$", "@vf.size()"]
#: Missing in some events.
OBJECTS = ["var[0]", "vf[1]", "vi[0]", "vb[0]", "bytes[1]", "jets[0]", "rows[1][0]"]
#: Those of one family have the same length in each event.
LISTS = [
    ["var", "oks", "bytes", "vd"],
    ["vf", "vi", "vb", "jets", "vf[]"],
    ["fixed", "grid[0]"],
    ["list.b", "b", "rows[0]"],
]
NUMBERS = ["0", "1", "2", "3", "7", "0.3", "0.5", "2.5", "1e2", "0x0F", "260"]
UNARY = words("abs fabs log2 sin cos tanh sinh atan asinh sq floor ceil round erf TMath::Abs")
UNARY += words(
    "TMath::Sqrt TMath::Log TMath::Exp TMath::ASinH TMath::ACos TMath::Floor TMath::Erfc"
)
#: Each with its argument kept within the range where Draw has the usual meaning.
BOUNDED = words("sqrt(abs({})) log(0.3+abs({})) log10(0.3+abs({})) acosh(1+abs({}))")
BOUNDED += words("asin(tanh({})) acos(tanh({})) atanh(0.9*tanh({})) exp(9*tanh({}))")
BOUNDED += words("int(9.5*tanh({})) sign(0.123+({}))")
BINARY = words("pow atan2 fmod min max hypot TMath::Max TMath::Min TMath::Power TMath::ATan2")
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]


class Formulas:
    """`lists` are the branches with several objects that the expressions may loop over."""

    def __init__(self, random, lists=(), defaults=True):
        self.random, self.lists = random, lists
        #: Whether Alt$ may be used, which is only far from lists.
        self.defaults = defaults and not lists

    def one_of(self, *choices):
        return self.random.choice(choices)

    def leaf(self):
        kinds = [WHOLE, REAL, REAL, NUMBERS, *[self.lists] * (4 if self.lists else 0)]
        return self.random.choice(self.random.choice(kinds))

    def operand(self, depth):
        """Often without parentheses, so that the order of the operators is tested."""
        text = self.number(depth)
        return self.one_of(text, f"({text})")

    def number(self, depth):
        if depth <= 0:
            return self.leaf()
        below = depth - 1
        return self.one_of(
            self.leaf,
            lambda: f"{self.operand(below)}/(0.3+abs({self.number(below)}))",
            lambda: self.operand(below) + self.one_of(*"+-*") + self.operand(below),
            lambda: f"{self.operand(below)}**{self.one_of('2', '3', '0.5', '-1')}",
            lambda: f"{self.one_of('-', '!')}{self.one_of(self.leaf(), f'({self.number(below)})')}",
            lambda: f"{self.one_of(*UNARY)}({self.number(below)})",
            lambda: self.one_of(*BOUNDED).format(self.number(below)),
            lambda: f"{self.one_of(*BINARY)}({self.number(below)},{self.number(below)})",
            lambda: f"({self.condition(below)})",
            lambda: self.choice(below),
            lambda: f"(({self.bits(0)})%{self.one_of(2, 3, 7)})",
            lambda: f"({self.bits(below)})",
            lambda: self.reduction(below),
        )()

    def choice(self, depth):
        """With a condition on the whole event, and no branch after the colon."""
        condition = Formulas(self.random, defaults=self.defaults).condition(depth)
        return f"({condition}?{self.number(depth)}:{self.one_of(*NUMBERS)})"

    def bits(self, depth):
        whole = self.one_of(*FLAGS)
        left = f"({self.bits(depth - 1)})" if depth > 0 else whole
        return left + self.one_of("&260", "&0x0F", "|5", "<<3", ">>2", "&(1<<40)", "&u8", "|u16")

    def reduction(self, depth):
        family = self.random.choice(LISTS)
        inner = Formulas(self.random, family)
        objects = f"{self.random.choice(family)}{self.one_of(*'+*')}{inner.operand(depth - 1)}"
        default = f"Alt$({self.random.choice(OBJECTS)},{self.one_of('-9', 'x')})"
        return self.one_of(
            f"{self.one_of('Sum$', 'Min$', 'Max$', 'Length$')}({objects})",
            f"{self.one_of('Sum$', 'Length$')}({self.one_of('grid', 'rows', 'nested', 'x')})",
            f"{self.one_of('MinIf$', 'MaxIf$')}({family[0]},{family[1]}>0)",
            *[default] * self.defaults,
        )

    def condition(self, depth):
        if depth > 0 and self.random.random() < 0.5:
            first, second = self.condition(depth - 1), self.condition(depth - 1)
            return self.one_of(
                f"{first}&&{second}", f"{first}||{second}", f"!({first})", f"({first})*({second})"
            )
        if self.random.random() < 0.1:
            return self.one_of('label=="ee"', 'text!="ee"', "ok", "f>0.3", "f==0.5")
        return self.operand(depth) + self.one_of(*COMPARISONS) + self.operand(depth - 1)

    def draw(self):
        """A value, a cut and a weight."""
        value = self.number(self.random.randint(0, 3))
        if self.lists:
            value = f"{self.random.choice(self.lists)}{self.one_of(*'+-*')}({value})"
        cut = self.one_of("", self.condition(self.random.randint(0, 2)))
        # A missing object drops the event in both programs, unless a comparison hides it.
        value += self.one_of("", "", f"+{self.one_of(*OBJECTS)}")
        if cut and self.random.random() < 0.3:
            cut = f"{self.one_of(*OBJECTS)}>0&&({cut})"
        return value, cut, self.one_of("", "", "w", self.number(1))
