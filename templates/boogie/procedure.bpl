{% if let Some(heading) = heading %}
// {{ heading.reason }}
//   {{ heading.judgement }}
{%- endif %}
procedure {{ name }}()
{
{%- if !symbols.is_empty() %}
  var {{ emitter.boogie_list(symbols) }}: int;
{%- endif %}
{%- for hypothesis in claim.hypotheses %}
  assume {{ emitter.boogie_formula(hypothesis.formula) }};  // {{ hypothesis.reason }}
{%- endfor %}
{%- for case in claim.cases %}
{%- if !loop.last %}
  if (*) {
{%- endif %}
{%- for hypothesis in case.hypotheses %}
  assume {{ emitter.boogie_formula(hypothesis.formula) }};  // {{ hypothesis.reason }}
{%- endfor %}
{%- for command in claim.effect %}
  {{ emitter.boogie_command(command) }};
{%- endfor %}
{%- for goal in case.goals %}
  assert {{ emitter.boogie_goal(goal) }};
{%- endfor %}
{%- if !loop.last %}
  return;
  }
{%- endif %}
{%- endfor %}
}
