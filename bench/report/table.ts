import { type Figure, meetsTarget } from './figures.js';

/** Three significant digits. */
export const formatNumber = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

function verdict(figure: Figure): string {
  const { target } = figure;
  if (!target) return '';
  const bound =
    'atLeast' in target ? `≥ ${formatNumber(target.atLeast)}` : `≤ ${formatNumber(target.atMost)}`;
  return `${bound}: ${meetsTarget(figure) ? 'met' : 'MISSED'}`;
}

function spread({ samples }: Figure): string {
  return samples.length < 2 ? '' : [Math.min(...samples), Math.max(...samples)].map(formatNumber).join('–');
}

/** Markdown, aligned to be read in a terminal too. */
export function formatTable(figures: readonly Figure[]): string {
  const heads = ['Figure', 'Value', 'Range', 'Target'];
  const rows = figures.map((figure) => [
    figure.name,
    `${formatNumber(figure.value)} ${figure.unit}`,
    spread(figure),
    verdict(figure),
  ]);
  const widths = heads.map((head, column) =>
    Math.max(head.length, ...rows.map((r) => r[column]?.length ?? 0)),
  );
  return [heads, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`)
    .join('\n');
}
