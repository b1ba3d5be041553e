"""Parses expressions, with one method for each level of precedence, the loosest first."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import COMPARISONS, Aggregate, Call, Exists, Expression, Group, Op
from rewriter.algebra.walk import Tree, children, memoized
from rewriter.syntax.functions import function_call
from rewriter.syntax.statements import StatementParser
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS
from schemas.errors import Code, Problem
from schemas.terms import Iri

_COMPARISONS = {op.value: op for op in COMPARISONS}
_OPERAND_TOKENS = IRI_TOKENS | LITERAL_TOKENS | {"variable", "("}
_ADDITIVE = {"+": Op.PLUS, "-": Op.MINUS}
_MULTIPLICATIVE = {"*": Op.TIMES, "/": Op.DIVIDED_BY}
_MAX_DEPTH = 64
"""How deep arithmetic may make a tree, since the later passes are recursive."""


class ExpressionParser(StatementParser, ABC):
    unary_operators: Mapping[str, Op] = {"!": Op.NOT, "+": Op.UNARY_PLUS, "-": Op.UNARY_MINUS}
    aggregates = frozenset(SetFunction)

    @abstractmethod
    def group(self) -> Group:
        """Parse the group after EXISTS."""

    def constraint(self) -> Expression:
        """Constraint ::= BrackettedExpression | BuiltInCall | FunctionCall"""
        if self.kind == "(":
            return self.bracketed_expression()
        if self.is_word:
            return self._built_in_call()
        if self.kind not in IRI_TOKENS:
            raise self.expected("'(' or a function")
        return self.function(self.offset, self.iri())

    def bracketed_expression(self) -> Expression:
        """BrackettedExpression ::= '(' Expression ')'"""
        self.expect("(")
        expression = self.expression()
        self.expect(")")
        return expression

    def expression(self) -> Expression:
        """Expression ::= ConditionalAndExpression ( '||' ConditionalAndExpression )*"""
        offset, operands = self.offset, [self._conjunction()]
        while self.accept("||"):
            operands.append(self._conjunction())
        return self._call(Op.OR, offset, *operands) if operands[1:] else operands[0]

    def _conjunction(self) -> Expression:
        """ConditionalAndExpression ::= RelationalExpression ( '&&' RelationalExpression )*"""
        offset, operands = self.offset, [self._relation()]
        while self.accept("&&"):
            operands.append(self._relation())
        return self._call(Op.AND, offset, *operands) if operands[1:] else operands[0]

    def _relation(self) -> Expression:
        """RelationalExpression ::= Numeric ( Comparison Numeric | 'NOT'? 'IN' ExpressionList )?"""
        offset, left = self.offset, self.numeric()
        if op := _COMPARISONS.get(self.kind):
            self.advance()
            return self._call(op, offset, left, self.numeric())
        if self.accept("IN"):
            return self._call(Op.IN, offset, left, *self.expression_list())
        if self.accept("NOT"):
            self.expect("IN")
            membership = self._call(Op.IN, offset, left, *self.expression_list())
            return self._call(Op.NOT, offset, membership)
        return left

    def numeric(self) -> Expression:
        """NumericExpression ::= Multiplicative ( ( '+' | '-' ) Multiplicative )*"""
        return self._arithmetic(_ADDITIVE, self._multiplicative)

    def _multiplicative(self) -> Expression:
        """MultiplicativeExpression ::= UnaryExpression ( ( '*' | '/' ) UnaryExpression )*"""
        return self._arithmetic(_MULTIPLICATIVE, self.unary)

    def _arithmetic(
        self, operators: Mapping[str, Op], operand: Callable[[], Expression]
    ) -> Expression:
        """Parse from left to right. A run of one operator is one call, with all its operands."""
        offset, left = self.offset, operand()
        # The sign of a number that follows an operand is an operator too.
        while (sign := self.text[:1]) in operators:
            operands = [left]
            while self.text[:1] == sign:
                self.shorten(sign)
                self.advance()
                operands.append(operand())
            left = self._call(operators[sign], offset, *operands)
            if _depth(left) > _MAX_DEPTH:
                cause = f"This arithmetic is more than {_MAX_DEPTH} operations deep."
                raise Problem(Code.LIMIT_EXCEEDED, cause, "Compute parts of it with BIND.", left.at)
        return left

    def unary(self) -> Expression:
        """UnaryExpression ::= ( '!' | '+' | '-' )? PrimaryExpression"""
        if op := self.unary_operators.get(self.kind):
            offset = self.offset
            self.advance()
            return self._call(op, offset, self._primary())
        return self._primary()

    def _primary(self) -> Expression:
        """PrimaryExpression ::= Var | Literal | iriOrFunction | '(' Expression ')' | BuiltInCall"""
        kind, offset = self.kind, self.offset
        if kind == "variable":
            return self.variable()
        if kind in LITERAL_TOKENS:
            return self.literal()
        if kind in IRI_TOKENS:
            iri = self.iri()
            return self.function(offset, iri) if self.kind == "(" else iri
        if kind == "(":
            return self.bracketed_expression()
        if self.is_word:
            return self._built_in_call()
        raise self.expected("an expression")

    def _built_in_call(self) -> Expression:
        """BuiltInCall ::= 'NOT'? 'EXISTS' GroupGraphPattern | Aggregate | Name ExpressionList"""
        name, offset = self.text, self.offset
        if self.accept("EXISTS"):
            return Exists(self.group())
        if self.accept("NOT"):
            self.expect("EXISTS")
            return self._call(Op.NOT, offset, Exists(self.group()))
        if self.kind in self.aggregates:
            return self._aggregate()
        self.advance()
        return self.function(offset, name)

    def function(self, offset: int, name: str) -> Expression:
        """Parse the arguments of a function, whose name is a keyword or an IRI."""
        self.expect("(")
        if self.kind == "DISTINCT" and isinstance(name, Iri):
            hint = f"The aggregates are {', '.join(SetFunction)}."
            raise self.unsupported("Custom aggregates are not supported.", hint)
        return function_call(self.source, offset, name, self._rest_of_list())

    def _aggregate(self) -> Aggregate:
        """Aggregate ::= Name '(' 'DISTINCT'? ( '*' | Expression ) ( ';' Separator )? ')'"""
        function, at, separator = SetFunction(self.kind), self.at, " "
        self.advance()
        self.expect("(")
        is_distinct = self.accept("DISTINCT")
        counts_rows = function is SetFunction.COUNT and self.accept("*")
        argument = None if counts_rows else self.expression()
        if function is SetFunction.GROUP_CONCAT and self.accept(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.string()
        self.expect(")")
        return Aggregate(function, argument, is_distinct, separator, at)

    def expression_list(self) -> tuple[Expression, ...]:
        """ExpressionList ::= '(' ( Expression ( ',' Expression )* )? ')'"""
        self.expect("(")
        return self._rest_of_list()

    def _rest_of_list(self) -> tuple[Expression, ...]:
        if self.accept(")"):
            return ()
        if not (self.kind in _OPERAND_TOKENS or self.kind in self.unary_operators or self.is_word):
            raise self.expected("an expression or ')'")
        expressions = [self.expression()]
        while self.accept(","):
            expressions.append(self.expression())
        self.expect(")")
        return tuple(expressions)

    def _call(self, op: Op, offset: int, *arguments: Expression) -> Call:
        return Call(op, arguments, self.source.position(offset))


@memoized
def _depth(tree: Tree) -> int:
    return 1 + max(map(_depth, children(tree)), default=0)
