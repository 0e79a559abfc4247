// What a case has to reach. Every figure that a target names is a cost, so lower is better.
import { summarize } from './statistics.js';

/** How much more an item may cost at a greater size and still count as flat or logarithmic. */
export const FLAT = 1.5;

/** `subject` is a contender's id. */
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

/** A median, with its interval. */
export function formatFigure({ median, low, high }, unit = '') {
  const interval = low === high ? '' : ` (${formatNumber(low)} to ${formatNumber(high)})`;
  return formatNumber(median) + unit + interval;
}

/**
 * Judges a target by the ratios of the pairs that ran in the same round. It is undecided if their interval straddles
 * the bound. Returns nothing if one of its contenders, or its metric, was left out of the run.
 */
export function judge({ level, subject, metric, limit, peer, speedUp }, rows, metrics) {
  const involved = (peer ? [subject, peer] : [subject]).map((id) => rows[id]);
  const key = metric ?? Object.keys(metrics)[0];
  if (involved.includes(undefined) || !(key in metrics)) return undefined;

  const wording = () => {
    if (!peer) return `at most ${limit} ${metrics[key]}`;
    const bound = speedUp ? `${speedUp}× faster than` : limit === 1 ? 'no more than' : `at most ${limit}×`;
    return `${bound} ${rows[peer].label}${metric ? `, in ${metrics[key]}` : ''}`;
  };
  const verdict = { level, text: `${rows[subject].label}: ${wording()}` };
  const absent = involved.find((row) => row.absent)?.absent;
  if (absent) return { ...verdict, measured: absent, outcome: 'not judged' };

  const [ours, theirs] = involved.map(({ figures }) => figures[key].samples);
  const ratios = ours.map((sample, round) => sample / (theirs?.[round] ?? 1));
  const { low, high } = summarize(ratios);
  const outcome = high <= limit ? 'met' : low > limit ? 'missed' : 'undecided';
  const shown = summarize(speedUp ? ratios.map((ratio) => 1 / ratio) : ratios);
  return { ...verdict, measured: formatFigure(shown, peer ? '×' : ''), outcome };
}
