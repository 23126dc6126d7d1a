{% for symbol in symbols %}
(declare-const {{ emitter.smt_symbol(symbol) }} Int)
{%- endfor %}
