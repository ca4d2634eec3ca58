// The parts that need no browser, on seeded random input.

import assert from "node:assert/strict";
import { test } from "node:test";

import { diff } from "../../agent/api/dashboard/lib/diff.js";
import { arrange, related, waypoint } from "../../agent/api/dashboard/lib/layers.js";

let seed = 1;

/** @param {number} limit */
function below(limit) {
  seed = (seed * 48271) % 2147483647;
  return seed % limit;
}

test("a diff gives both versions back", () => {
  const text = () => Array.from({ length: 1 + below(12) }, () => below(4)).join("\n");
  for (let round = 0; round < 500; round++) {
    const [before, after] = [text(), text()];
    /** @param {string} left */
    const without = (left) =>
      diff(before, after)
        .flatMap(({ change, text }) => (change === left ? [] : text))
        .join("\n");
    assert.deepEqual([without("added"), without("removed")], [before, after]);
  }
});

test("a diff marks no more than it must, whatever ends the lines", () => {
  const changes = diff("a\r\nb\r\nc\r\nd", "x\nb\nc\ny").map(({ change }) => change);
  assert.deepEqual(changes, ["removed", "added", "same", "same", "removed", "added"]);
});

test("no two nodes overlap, and without a cycle every edge points right and has a way", () => {
  for (let round = 0; round < 500; round++) {
    const ids = Array.from({ length: 1 + below(14) }, (_, n) => String(n));
    const mayCycle = round % 2 === 0;
    const edges = Array.from({ length: below(20) }, () => ({
      from: String(below(ids.length)),
      to: String(below(ids.length)),
    })).filter(({ from, to }) => (mayCycle ? from !== to : Number(from) < Number(to)));
    const spots = arrange(ids, edges);
    assert.ok(ids.every((id) => spots.has(id)));
    for (const a of spots.values()) {
      const near = [...spots.values()].filter(
        (b) => a.column === b.column && Math.abs(a.row - b.row) < 1,
      );
      assert.deepEqual(near, [a]);
    }
    for (const { from, to } of mayCycle ? [] : edges) {
      const [first = NaN, last = NaN] = [from, to].map((id) => spots.get(id)?.column);
      assert.ok(first < last);
      for (let column = first + 1; column < last; column++) {
        assert.equal(spots.get(waypoint(from, column))?.column, column);
      }
    }
  }
});

test("what is related leaves out the other readers of an input", () => {
  const edges = ["ab", "bc", "cd", "ax", "yd"].map(([from = "", to = ""]) => ({ from, to }));
  assert.deepEqual(related(["b"], edges), ["b", "c", "a", "d"]);
});
