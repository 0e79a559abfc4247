// Results as Markdown, padded so that it reads in a terminal too.
import { formatFigure, formatNumber } from './targets.js';

const LEVELS = { must: 'Must reach', aim: 'Aim' };

function table(head, body) {
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...body].map(line).join('\n');
}

export function formatCase({ name, title, about, metrics, rows, verdicts }) {
  const figures = Object.values(rows).map(({ label, absent, figures }) => [
    label,
    ...Object.keys(metrics).map(
      (metric) => absent ?? (metric in figures ? formatFigure(figures[metric]) : ''),
    ),
  ]);
  const targets = verdicts.map(({ level, text, measured, outcome }) => [
    LEVELS[level],
    text,
    measured,
    outcome === 'missed' ? '**missed**' : outcome,
  ]);
  return [
    `### ${title} (\`${name}\`)`,
    about,
    table(['Contender', ...Object.values(metrics)], figures),
    ...(targets.length > 0 ? [table(['Level', 'Target', 'Measured', 'Result'], targets)] : []),
  ].join('\n\n');
}

/** A line for each case: the first metric's medians, with the system calls, and each required target. */
export function formatOverview(results) {
  const lines = results.map(({ name, title, metrics, rows, verdicts }) => {
    const [[metric, unit]] = Object.entries(metrics);
    const medians = Object.values(rows).map(
      ({ label, absent, figures }) =>
        `${label} **${absent ?? formatNumber(figures[metric].median)}**${figures?.calls ? ` [${formatNumber(figures.calls.median)}]` : ''}`,
    );
    const required = verdicts
      .filter(({ level }) => level === 'must')
      .map(
        ({ outcome, text, measured }) =>
          `${text}: ${measured}, ${outcome === 'met' ? outcome : `**${outcome}**`}`,
      );
    return [`${title} (\`${name}\`)`, unit, medians.join('; '), required.join('; ')];
  });
  const head = ['Case', 'Unit', 'Medians [system calls]', 'Required targets'];
  return [head, head.map(() => '---'), ...lines].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

/** How many contenders ran and how many targets were met, and the cases of those that were not. */
export function formatSummary(results) {
  const rows = results.flatMap((result) => Object.values(result.rows));
  const count = (absent) => rows.filter((row) => row.absent === absent).length;
  const lines = [
    `- Contenders: ${count(undefined)} ran, ${count('missing')} missing, ${count('failed')} failed.`,
  ];

  for (const [level, heading] of Object.entries(LEVELS)) {
    const verdicts = results
      .flatMap(({ name, verdicts }) => verdicts.map((verdict) => ({ ...verdict, name })))
      .filter((verdict) => verdict.level === level);
    if (verdicts.length === 0) continue;
    const having = (outcome) => verdicts.filter((verdict) => verdict.outcome === outcome);
    const others = ['undecided', 'missed', 'not judged'].flatMap((outcome) => {
      const names = new Set(having(outcome).map(({ name }) => `\`${name}\``));
      return names.size > 0 ? `; ${having(outcome).length} ${outcome}, in ${[...names].join(', ')}` : [];
    });
    lines.push(`- ${heading}: ${having('met').length} of ${verdicts.length} met${others.join('')}.`);
  }
  return lines.join('\n');
}
