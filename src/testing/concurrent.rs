//! Random programs with what real concurrent code has: flags, locks, arrays, fences and families.

use fastrand::Rng;

use super::Fragment;

struct Writer<'a> {
    random: &'a mut Rng,
    fragment: Fragment,
    /// Whether the thread is a family's, and may read its number.
    has_number: bool,
    /// How many more loops the program may have.
    loops: usize,
}

/// Each thread starts at the location at which the one before it ends, as in a litmus test.
pub fn ring(random: &mut Rng, fragment: Fragment) -> String {
    let (threads, locations) = (random.usize(2..=4), random.usize(2..=3));
    let mut writer = Writer { random, fragment, has_number: false, loops: 0 };
    let (mut at, mut text) = (0, "shared x, y = 1, z\naux a, b\n".to_owned());
    for thread in 0..threads {
        let (length, mut body) = (
            writer
                .random
                .usize(1..=if threads == 4 { 2 } else { 3 })
                .max(writer.random.usize(1..=2)),
            Vec::new(),
        );
        for (index, local) in ["r", "s", "k"].into_iter().take(length).enumerate() {
            if index > 0 {
                body.extend((writer.random.usize(..3) == 0).then(|| writer.fence()));
                at = if writer.random.usize(..4) == 0 { at } else { (at + 1) % locations };
            }
            let (x, value) = (["x", "y", "z"][at], 2 + 3 * thread + index);
            body.push(match writer.random.usize(..9) {
                0..=3 => format!("{local} := {x}.load({})", writer.order(&["acquire"])),
                4..=7 => format!("{x}.store({value}, {})", writer.order(&["release"])),
                _ => format!("{local} := {x}.swap({value}, {})", writer.update()),
            });
        }
        text += &format!("thread {thread} {{ local r, s, k\n  {}\n}}\n", body.join("\n  "));
    }
    text
}

/// Two or three threads, of which two may be a family, or be written out alike.
pub fn program(random: &mut Rng, fragment: Fragment) -> String {
    let (shape, data) =
        (random.usize(..5), if fragment == Fragment::Everything { "plain" } else { "shared" });
    let mut writer = Writer { has_number: shape == 0, random, fragment, loops: 2 };
    let has_third = writer.random.usize(..3) == 0;
    let most = if has_third { 2 } else { 3 };
    let first = writer.body(most);
    writer.has_number = false;
    let pair = match shape {
        0 | 1 => format!("thread i in 0..<N {first}"),
        2 => format!("thread 0 {first}thread 1 {first}"),
        _ => format!("thread 0 {first}thread 1 {}", writer.body(most)),
    };
    let third = if has_third {
        format!("thread {} {}", if shape < 2 { "N" } else { "2" }, writer.body(most))
    } else {
        String::new()
    };
    format!("const N = 2\nshared x, y = 1, f[2]\n{data} d, e[2]\naux a, b, c[]\n{pair}{third}")
}

impl Writer<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn order(&mut self, stronger: &[&'static str]) -> &'static str {
        match (self.fragment, self.random.usize(..6)) {
            (Fragment::SeqCst, 0..=2) | (Fragment::Everything, 0) => "seq_cst",
            (_, 0 | 1 | 5) => "relaxed",
            _ => self.pick(stronger),
        }
    }

    fn update(&mut self) -> &'static str {
        self.order(&["acquire", "release", "acq_rel"])
    }

    fn fence(&mut self) -> String {
        let order = self.pick(&["acquire", "release", "acq_rel", "seq_cst", "seq_cst", "seq_cst"]);
        if self.fragment == Fragment::Families {
            "skip".to_owned()
        } else {
            format!("fence({order})")
        }
    }

    fn index(&mut self) -> &'static str {
        let own = if self.has_number { ["i", "1 - i"] } else { ["0", "1"] };
        self.pick(&[own[0], own[0], own[1], own[1], "r % 2", "s"])
    }

    fn location(&mut self) -> String {
        if self.random.usize(..5) == 0 {
            format!("f[{}]", self.index())
        } else {
            self.pick(&["x", "x", "y"]).to_owned()
        }
    }

    fn body(&mut self, most: usize) -> String {
        let statements: Vec<String> =
            (0..self.random.usize(1..=most)).map(|_| self.statement()).collect();
        format!("{{ local r, s, k\n  {}\n}}\n", statements.join("\n  "))
    }

    fn statement(&mut self) -> String {
        let (x, load, store) =
            (self.location(), self.order(&["acquire"]), self.order(&["release"]));
        let test = self.pick(&["r == 0", "r != 1", "s < r", "s != 2"]);
        match self.random.usize(..16) {
            0 | 1 => format!("{}; {x}.store({}, {store})", self.data(), self.pick(&["1", "2"])),
            2 | 3 => {
                format!("if {x}.load({load}) == {} {{ {} }}", self.pick(&["1", "2"]), self.data())
            }
            4 => format!("if {test} {{ {} }} else {{ {} }}", self.step(), self.step()),
            5 => format!("{}; assert {test}", self.step()),
            6 => format!("{}; {}; {}", self.step(), self.fence(), self.step()),
            7 if self.random.bool() => {
                format!("await {x}.load({load}) {}", self.pick(&["== 0", "== 1", "!= 1"]))
            }
            7 => format!("{} := * in 0..=1", self.pick(&["r", "s"])),
            8..=10 if self.loops > 0 => self.repetition(&x),
            _ => self.step(),
        }
    }

    fn repetition(&mut self, x: &str) -> String {
        self.loops -= 1;
        let (load, store, update) =
            (self.order(&["acquire"]), self.order(&["release"]), self.update());
        match self.random.usize(..10) {
            9 => format!(
                "loop {{ while {x}.load({load}) == 2 {{}} if y.load({load}) != 1 {{ break }} }}"
            ),
            0 => format!("do {{ r := {x}.load({load}) }} until r == {}", self.random.usize(..3)),
            1 => format!("while r != 1 {{ r := {x}.load({load}) }}"),
            2 => format!(
                "while {x}.load({load}) == 0 {{ {} }}",
                self.pick(&["s := d", "s := y", "s := 1"])
            ),
            3 => {
                format!("while x.swap(1, {update}) == 1 {{}} {}; x.store(0, {store})", self.data())
            }
            4 => format!(
                "do {{ r := x.cas(0, 1, {update}, {load}) }} until r == 0; {}; x.store(0, {store})",
                self.data()
            ),
            5 => format!(
                "do {{ r := {x}.load({load}); s := {x}.cas(r, r + 1, {update}, relaxed) }} until r == s"
            ),
            6 => format!(
                "loop {{ r := x.load({load}); {}; s := y; if r == s {{ break }} }}",
                self.fence()
            ),
            7 => format!("for j in 0..<2 {{ {} }}", self.step()),
            _ => format!("while k < 2 {{ {}; k := k + 1 }}", self.step()),
        }
    }

    fn data(&mut self) -> String {
        let d = if self.random.usize(..4) == 0 {
            format!("e[{}]", self.index())
        } else {
            "d".to_owned()
        };
        if self.random.bool() {
            format!("s := {d}")
        } else {
            format!("{d} := {}", self.pick(&["1", "2", "r"]))
        }
    }

    fn step(&mut self) -> String {
        let (x, r, value) =
            (self.location(), self.pick(&["r", "s"]), self.pick(&["0", "1", "2", "r", "s + 1"]));
        let (load, store, update) =
            (self.order(&["acquire"]), self.order(&["release"]), self.update());
        let access = match self.random.usize(..12) {
            0..=2 => format!("{r} := {x}.load({load})"),
            3..=5 => format!("{x}.store({value}, {store})"),
            6 => format!("{r} := {x}.swap({value}, {update})"),
            7 => format!(
                "{r} := {x}.{}({}, {update})",
                self.pick(&["fetch_add", "fetch_sub", "fetch_max"]),
                self.pick(&["0", "1", "1"])
            ),
            8 => format!("{r} := {x}.cas({}, {value}, {update}, {load})", self.random.usize(..2)),
            9 if self.random.bool() => {
                format!("{x}.cas_weak({}, {value}, {update}, {load})", self.random.usize(..2))
            }
            _ => self.data(),
        };
        match self.random.usize(..12) {
            0 => format!("atomic {{ {access}; a := a + {r} }}"),
            1 => format!("atomic {{ {access}; c[{r}] := {} }}", self.pick(&["0", "1", "a"])),
            _ => access,
        }
    }
}
