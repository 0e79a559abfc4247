// The chart: a small panel of bars for each case that names contenders in `chart`. It has its own
// background, so it is legible whether or not the page follows the reader's colour scheme.
import { formatNumber } from './targets.js';

const COLUMNS = 2;
const MARGIN = 20;
const HEADING = 34;
const PANEL = { width: 430, heading: 42, gap: 14 };
const BAR = { left: 130, length: 220, height: 12, pitch: 19 };
/** A bar this many times longer than gloop's is cut short, or the others could not be told apart. */
const CUT = 15;

const STYLE = `
text { font: 12px system-ui, sans-serif; fill: #1f2328 }
.page { fill: #fff; stroke: #d1d9e0 } .cut { fill: #fff } .note { fill: #59636e }
.title { font-size: 13px; font-weight: 600 } .ours { fill: #0969da } .peer { fill: #9aa4af }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc } .page { fill: #0d1117; stroke: #3d444d } .cut { fill: #0d1117 }
  .note { fill: #9198a1 } .ours { fill: #4493f8 } .peer { fill: #656c76 }
}`;

function text(x, y, content, className) {
  const plain = content.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}"${className ? ` class="${className}"` : ''}>${plain}</text>`;
}

function drawPanel({ title, metrics, rows, chart }) {
  const [[metric, unit]] = Object.entries(metrics);
  const medianOf = (id) => rows[id].figures?.[metric].median;
  const longest = Math.max(...chart.map(medianOf).filter((median) => median !== undefined));
  const scale = Math.min(longest, CUT * medianOf('gloop'));

  const bars = chart.flatMap((id, index) => {
    const top = PANEL.heading + index * BAR.pitch;
    const baseline = top + BAR.height - 2;
    const label = text(0, baseline, rows[id].label);
    const median = medianOf(id);
    if (median === undefined) return [label, text(BAR.left, baseline, rows[id].absent, 'note')];
    const length = Math.max(1, Math.round(BAR.length * Math.min(1, median / scale)));
    const end = BAR.left + length;
    return [
      label,
      `<rect x="${BAR.left}" y="${top}" width="${length}" height="${BAR.height}" class="${rows[id].label.startsWith('gloop') ? 'ours' : 'peer'}"/>`,
      ...(median > scale
        ? [`<path d="M${end - 16} ${top - 1}h4l-6 ${BAR.height + 2}h-4z" class="cut"/>`]
        : []),
      text(end + 6, baseline, formatNumber(median)),
    ];
  });
  return [text(0, 14, title, 'title'), text(0, 31, unit, 'note'), ...bars].join('');
}

export function drawChart(results) {
  const charted = results.filter(({ chart }) => chart);
  const panels = [];
  let top = MARGIN + HEADING;
  while (charted.length > 0) {
    const row = charted.splice(0, COLUMNS);
    row.forEach((result, column) => {
      panels.push(
        `<g transform="translate(${MARGIN + column * PANEL.width} ${top})">${drawPanel(result)}</g>`,
      );
    });
    top += PANEL.heading + Math.max(...row.map(({ chart }) => chart.length)) * BAR.pitch + PANEL.gap;
  }
  const width = 2 * MARGIN + COLUMNS * PANEL.width;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${top}" viewBox="0 0 ${width} ${top}" role="img">
<title>Median costs of gloop and its peers</title>
<style>${STYLE}
</style>
<rect x="0.5" y="0.5" width="${width - 1}" height="${top - 1}" rx="6" class="page"/>
${text(MARGIN, MARGIN + 12, 'Median cost: shorter is better. Each panel has its own scale, and a broken bar runs past it.', 'note')}
${panels.join('\n')}
</svg>
`;
}
