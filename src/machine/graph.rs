//! Compact storage for the states of a search, and for the steps between them.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::state::State;

pub type Node = u32;

/// A set of states, numbered in the order of their arrival.
#[derive(Default)]
pub struct Store {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Each node with part of its hash, so that growing the table reads no state.
    table: HashTable<(Node, u32)>,
}

/// Most words are tiny and many are zero. A zero byte is followed by the length of a run of
/// zeros; other words take seven bits to the byte.
pub fn pack(state: &State, out: &mut Vec<u8>) {
    out.clear();
    let mut zeros = 0u8;
    for &(mut word) in &state.0 {
        if zeros > 0 && (word != 0 || zeros == u8::MAX) {
            out.extend([0, std::mem::take(&mut zeros)]);
        }
        if word == 0 {
            zeros += 1;
            continue;
        }
        while word >= 0x80 {
            out.push(word as u8 | 0x80);
            word >>= 7;
        }
        out.push(word as u8);
    }
    if zeros > 0 {
        out.extend([0, zeros]);
    }
}

fn hash(packed: &[u8]) -> u32 {
    let hash = FxBuildHasher.hash_one(packed);
    (hash ^ hash >> 32) as u32
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Store {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    fn packed(&self, node: Node) -> &[u8] {
        let start = node.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.bytes[start..self.ends[node as usize]]
    }

    pub fn find(&self, packed: &[u8]) -> Option<Node> {
        let hash = hash(packed);
        let found = self
            .table
            .find(spread(hash), |&(node, other)| other == hash && self.packed(node) == packed);
        found.map(|&(node, _)| node)
    }

    /// Adds a state that is not there yet.
    pub fn add(&mut self, packed: &[u8]) -> Node {
        let (node, hash) = (self.len() as Node, hash(packed));
        self.bytes.extend_from_slice(packed);
        self.ends.push(self.bytes.len());
        self.table.insert_unique(spread(hash), (node, hash), |&(_, hash)| spread(hash));
        node
    }

    /// `size` is a guess at the number of words.
    pub fn state(&self, node: Node, size: usize) -> State {
        let mut words = Vec::with_capacity(size);
        let mut bytes = self.packed(node).iter().copied();
        while let Some(mut byte) = bytes.next() {
            if byte == 0 {
                words.resize(words.len() + usize::from(bytes.next().unwrap_or_default()), 0);
                continue;
            }
            let (mut word, mut shift) = (u32::from(byte & 0x7F), 7);
            while byte >= 0x80 {
                byte = bytes.next().unwrap_or_default();
                word |= u32::from(byte & 0x7F) << shift;
                shift += 7;
            }
            words.push(word);
        }
        State(words)
    }
}

/// The steps of a search, indexed by their target.
#[derive(Default)]
pub struct Predecessors {
    /// Pairs of target and source, sorted.
    edges: Vec<(Node, Node)>,
    starts: Vec<u32>,
}

impl Predecessors {
    pub fn new(mut edges: Vec<(Node, Node)>, nodes: usize) -> Predecessors {
        edges.sort_unstable();
        let mut starts = vec![0; nodes + 1];
        edges.iter().for_each(|&(target, _)| starts[target as usize + 1] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        Predecessors { edges, starts }
    }

    /// Pairs of target and source.
    pub fn edges(&self) -> &[(Node, Node)] {
        &self.edges
    }

    /// The nodes that can reach `targets`, nearest first. Each comes with its next node on a
    /// shortest way there. `seen` must be all false, and is left so.
    pub fn reaching(
        &self,
        targets: impl IntoIterator<Item = Node>,
        seen: &mut [bool],
    ) -> Vec<(Node, Option<Node>)> {
        let mut is_new = |node: Node| !std::mem::replace(&mut seen[node as usize], true);
        let mut found: Vec<_> =
            targets.into_iter().filter(|&node| is_new(node)).map(|node| (node, None)).collect();
        let mut next = 0;
        while let Some(&(node, _)) = found.get(next) {
            let edges = &self.edges
                [self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize];
            found.extend(
                edges.iter().filter(|edge| is_new(edge.1)).map(|edge| (edge.1, Some(node))),
            );
            next += 1;
        }
        found.iter().for_each(|&(node, _)| seen[node as usize] = false);
        found
    }
}
