"""Parses expressions, with one method for each level of precedence, the loosest first."""

from abc import ABC, abstractmethod

from rewriter.algebra.tree import COMPARISONS, Call, Exists, Expression, Group, Op
from rewriter.syntax.functions import function_call
from rewriter.syntax.statements import StatementParser
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS

_COMPARISONS = {op.value: op for op in COMPARISONS}
_EXPRESSION_TOKENS = IRI_TOKENS | LITERAL_TOKENS | {"variable", "(", "!"}


class ExpressionParser(StatementParser, ABC):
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
        offset = self.offset
        return function_call(self.source, offset, self.iri(), self._expression_list())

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
        offset, left = self.offset, self._numeric()
        if self.kind == "iri":
            # No IRI can follow an operand, so this is like `?a<1&&?b>2`. Strict SPARQL refuses it.
            self.shorten("<=" if self.text.startswith("<=") else "<")
        if op := _COMPARISONS.get(self.kind):
            self.advance()
            return self._call(op, offset, left, self._numeric())
        if self.accept("IN"):
            return self._call(Op.IN, offset, left, *self._expression_list())
        if self.accept("NOT"):
            self.expect("IN")
            membership = self._call(Op.IN, offset, left, *self._expression_list())
            return self._call(Op.NOT, offset, membership)
        return left

    def _numeric(self) -> Expression:
        """NumericExpression ::= UnaryExpression"""
        operand = self._unary()
        # The sign of a number that follows an operand is an operator too.
        if (sign := self.text[:1]) in ("+", "-", "*", "/"):
            hint = "Compare the variable with a literal or another variable."
            raise self.unsupported(f"Arithmetic ({sign}) is not supported.", hint)
        return operand

    def _unary(self) -> Expression:
        """UnaryExpression ::= '!'? PrimaryExpression"""
        offset = self.offset
        return self._call(Op.NOT, offset, self._primary()) if self.accept("!") else self._primary()

    def _primary(self) -> Expression:
        """PrimaryExpression ::= Var | Literal | iriOrFunction | '(' Expression ')' | BuiltInCall"""
        kind, offset = self.kind, self.offset
        if kind == "variable":
            return self.variable()
        if kind in LITERAL_TOKENS:
            return self.literal()
        if kind in IRI_TOKENS:
            iri = self.iri()
            if self.kind != "(":
                return iri
            return function_call(self.source, offset, iri, self._expression_list())
        if kind == "(":
            return self.bracketed_expression()
        if self.is_word:
            return self._built_in_call()
        raise self.expected("an expression")

    def _built_in_call(self) -> Expression:
        """BuiltInCall ::= 'NOT'? 'EXISTS' GroupGraphPattern | Name ExpressionList"""
        name, offset = self.text, self.offset
        if self.accept("EXISTS"):
            return Exists(self.group())
        if self.accept("NOT"):
            self.expect("EXISTS")
            return self._call(Op.NOT, offset, Exists(self.group()))
        self.advance()
        return function_call(self.source, offset, name, self._expression_list())

    def _expression_list(self) -> tuple[Expression, ...]:
        """ExpressionList ::= '(' ( Expression ( ',' Expression )* )? ')'"""
        self.expect("(")
        if self.accept(")"):
            return ()
        if self.kind not in _EXPRESSION_TOKENS and not self.is_word:
            raise self.expected("an expression or ')'")
        expressions = [self.expression()]
        while self.accept(","):
            expressions.append(self.expression())
        self.expect(")")
        return tuple(expressions)

    def _call(self, op: Op, offset: int, *arguments: Expression) -> Call:
        return Call(op, arguments, self.source.position(offset))
