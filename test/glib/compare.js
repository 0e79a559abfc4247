// Looks for a scenario whose two traces differ.
import fc from 'fast-check';

const isNote = (line) => line.startsWith('# ');

/**
 * Plays `runs` scenarios, or `only` one, on both players, and then stops them. Returns how many were
 * `played` up to the first `difference`, their trace `lines`, and how many `reached` each situation.
 */
export async function compare(suite, players, { runs, seed, shrink, only }) {
  const [glibPlayer, gloopPlayer] = players;
  const result = { played: 0, lines: 0, reached: new Map(), difference: null };

  async function agree(scenario) {
    const gloopOutput = gloopPlayer.play({ scenario });
    const text = suite.encode(scenario, suite.gloopLeads ? await gloopOutput : undefined);
    const outputs = await Promise.all([glibPlayer.play(text), gloopOutput]);
    const traces = suite.comparable?.(...outputs) ?? outputs;
    const [glib, gloop] = traces.map((lines) => lines.filter((line) => !isNote(line)));
    if (result.difference === null) {
      result.played++;
      result.lines += glib.length;
      for (const note of new Set(outputs.flat().filter(isNote))) {
        result.reached.set(note.slice(2), (result.reached.get(note.slice(2)) ?? 0) + 1);
      }
    }
    if (firstDifference(glib, gloop) < 0) return true;
    // Shrinking only ever moves on to a scenario that fails, so the last of those is the smallest.
    result.difference = { scenario, text: suite.gloopLeads ? JSON.stringify(scenario) : text, glib, gloop };
    // It may have been left in any state.
    await glibPlayer.stop();
    return false;
  }

  try {
    await Promise.all(players.map((player) => player.start()));
    if (only !== undefined) {
      await agree(only);
    } else {
      const property = fc.asyncProperty(suite.scenarios, agree);
      const details = await fc.check(property, { numRuns: runs, seed, endOnFailure: !shrink });
      if (details.failed && result.difference === null) throw details.errorInstance;
    }
    return result;
  } finally {
    await Promise.all(players.map((player) => player.stop()));
  }
}

function firstDifference(a, b) {
  for (let i = 0; i < Math.max(a.length, b.length); i++) if (a[i] !== b[i]) return i;
  return -1;
}

/** The scenario, the end of what the traces share, and how each goes on. */
export function describeDifference({ text, glib, gloop }) {
  const at = firstDifference(glib, gloop);
  const section = (title, lines) => [title, ...lines.map((line) => `    ${line}`)];
  const rest = (trace) => (trace.length > at ? trace.slice(at, at + 12) : ['(nothing)']);
  return [
    ...section('  Scenario:', text.trimEnd().split('\n')),
    ...section(at > 40 ? `  Both, after ${at - 40} lines:` : '  Both:', glib.slice(Math.max(0, at - 40), at)),
    ...section('  Then GLib:', rest(glib)),
    ...section('  But gloop:', rest(gloop)),
    '',
  ].join('\n');
}
