// Puts the results of a full run into docs/performance.md and its chart.
import { readFileSync, writeFileSync } from 'node:fs';
import { drawChart } from './chart.js';
import { formatOverview, formatSummary } from './tables.js';

const PAGE = new URL('../../docs/performance.md', import.meta.url);
const CHART = 'performance.svg';
const BEGIN = '<!-- figures: written by `npm run bench -- --write` -->';
const END = '<!-- end of figures -->';

/** The page's text before its figures and after them. */
export function readPage() {
  const page = readFileSync(PAGE, 'utf8');
  const [begin, end] = [page.indexOf(BEGIN), page.indexOf(END)];
  if (begin < 0 || end < begin) throw new Error(`docs/performance.md needs the lines ${BEGIN} and ${END}`);
  return [page.slice(0, begin + BEGIN.length), page.slice(end)];
}

export function writePage(machine, results) {
  const [before, after] = readPage();
  const figures = [
    `![Median costs of gloop and its peers, as in the table below](${CHART})`,
    `${machine}\n${formatSummary(results)}`,
    formatOverview(results),
  ];
  writeFileSync(new URL(CHART, PAGE), drawChart(results));
  writeFileSync(PAGE, [before, ...figures, after].join('\n\n'));
}
