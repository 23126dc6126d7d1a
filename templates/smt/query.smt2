{% if let Some((id, heading)) = heading %}
; {{ id }}
; {{ heading.reason }}
;   {{ heading.judgement }}
{%- endif %}
(push 1)
{%- for hypothesis in claim.hypotheses %}
(assert {{ emitter.smt_formula(hypothesis.formula) }})  ; {{ hypothesis.reason }}
{%- endfor %}
{%- if let [case] = claim.cases.as_slice() %}
{%- for hypothesis in case.hypotheses %}
(assert {{ emitter.smt_formula(hypothesis.formula) }})  ; {{ hypothesis.reason }}
{%- endfor %}
(assert {{ emitter.smt_breach(claim.effect, case) }})
{%- else %}
(assert (or
{%- for case in claim.cases %}
  (and true{% for hypothesis in case.hypotheses %} {{ emitter.smt_formula(hypothesis.formula) }}{% endfor %} {{ emitter.smt_breach(claim.effect, case) }})
{%- endfor %}))
{%- endif %}
(check-sat)
{%- if heading.is_some() %}
(pop 1)
{%- endif %}
