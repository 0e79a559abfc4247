// What a case has to reach. Every figure that a target names is a cost, so lower is better.

/** How much more an item may cost at a greater size and still count as flat or logarithmic. */
export const FLAT = 1.5;

/** `subject` is a contender's id, or `{ label, ids }` for several that must each reach the bound. */
export const must = (subject, bound, metric) => ({ level: 'must', subject, metric, ...bound });
export const aim = (subject, bound, metric) => ({ level: 'aim', subject, metric, ...bound });

/** At most `limit` times the peer's figure, or with no peer, at most `limit` itself. */
export const atMost = (limit, peer) => ({ limit, peer });
export const faster = (speedUp, peer) => ({ limit: 1 / speedUp, peer, speedUp });

/** Three significant digits, and no fewer than the whole part has. */
export function formatNumber(number) {
  const digits = Math.abs(number) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return number.toLocaleString('en', digits);
}

/** Holds a target against the medians. Returns nothing if one of its contenders was left out of the run. */
export function judge({ level, subject, metric, limit, peer, speedUp }, rows, metrics) {
  const ids = subject.ids ?? [subject];
  const involved = (peer ? [...ids, peer] : ids).map((id) => rows[id]);
  if (involved.includes(undefined)) return undefined;

  const key = metric ?? Object.keys(metrics)[0];
  const wording = () => {
    if (!peer) return `at most ${limit} ${metrics[key]}`;
    const bound = speedUp ? `${speedUp}× faster than` : limit === 1 ? 'no more than' : `at most ${limit}×`;
    return `${bound} ${rows[peer].label}${metric ? `, in ${metrics[key]}` : ''}`;
  };
  const verdict = { level, text: `${subject.label ?? rows[subject].label}: ${wording()}` };
  const absent = involved.find((row) => row.absent)?.absent;
  if (absent) return { ...verdict, measured: absent, outcome: 'not judged' };

  const median = (id) => rows[id].figures[key].median;
  const values = ids.map((id) => median(id) / (peer ? median(peer) : 1));
  const show = (value) => {
    const figure = speedUp ? 1 / value : value;
    // A near miss must not be rounded to the bound.
    const looksMet = value > limit && formatNumber(figure) === formatNumber(speedUp ?? limit);
    return (looksMet ? figure.toPrecision(5) : formatNumber(figure)) + (peer ? '×' : '');
  };
  const outcome = values.every((value) => value <= limit) ? 'met' : 'missed';
  return { ...verdict, measured: values.map(show).join(', '), outcome };
}
