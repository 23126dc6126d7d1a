// The proof outline in {{ file }}, translated by ogts2boogie.
// {{ obligations }}; {{ rule_set }}.
// An obligation holds if Boogie verifies its procedure.
//
// x^i is x as thread i sees it, r^i is thread i's local r, and stamp.x.L is the timestamp x@L.
// A primed name holds the value from when the message being read was written.
// φ {c} ⊩ ψ says that ψ is stable under c, run where φ holds; c ← (w) is c reading from w.
