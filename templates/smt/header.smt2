; The proof outline in {{ file }}, translated by ogts2boogie.
; {{ obligations }}; {{ rule_set }}.
; An obligation holds if its query is unsat.
;
; x^i is x as thread i sees it, r^i is thread i's local r, and stamp.x.L is the timestamp x@L.
; A primed name holds the value from when the message being read was written.
; Run it as `z3 FILE` or `cvc5 --incremental FILE`.

(set-logic {{ logic }})
