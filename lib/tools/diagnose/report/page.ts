import { formatDuration } from '../../../common/quantity.js';
import type {
  Diagnosis,
  DiagnosisFinding,
  ExaminedCard,
  SurfaceScan,
  SweepCell,
  Symptom,
} from '../diagnosis.js';
import { factsOf } from '../examine/findings.js';
import { describeRange } from '../examine/ranges.js';
import type { Row } from './facts.js';
import { cardRows, gridOf, HEADLINES, partitionRows, runRows, scanRows } from './facts.js';
import { latencyMap } from './map.js';
import { type Markup, markup } from './markup.js';
import { STYLE } from './style.js';

const MOST_RANGES = 12;
const REGISTERS = {
  ocr: 'OCR',
  cid: 'CID',
  csd: 'CSD',
  scr: 'SCR',
  ssr: 'SD Status',
  extCsd: 'EXT_CSD',
};
const HOW_OFTEN = { always: '', sometimes: ', on some reads', 'at-speed': ', only at speed' };

/** Sentences put commands in backticks. */
function prose(text: string): Markup {
  return markup`${text.split('`').map((part, at) => (at % 2 ? markup`<code>${part}</code>` : part))}`;
}

function section(title: string, body: Markup): Markup {
  return markup`<section><h2>${title}</h2>\n${body}</section>\n`;
}

function rowsTable(rows: readonly (readonly [string, string | Markup])[]): Markup {
  return markup`<table>${rows.map(([label, value]) => markup`<tr><th>${label}</th><td>${value}</td></tr>\n`)}</table>`;
}

function findingRow({ blames, text, advice }: DiagnosisFinding): Markup {
  return markup`<tr><th><span class="tag ${blames ? 'bad' : 'warn'}">${blames ?? 'warning'}</span></th><td>${text}<br><small>${prose(advice)}</small></td></tr>\n`;
}

function sweepCell({ reads, errors, symptoms }: SweepCell): Markup {
  if (reads === 0) return markup`<td><small>not tested</small></td>`;
  if (errors === 0) return markup`<td class="good"><b>ok</b><small>${reads} reads</small></td>`;
  const kinds = Object.keys(symptoms).map((symptom) => factsOf(symptom as Symptom).words);
  return markup`<td class="${errors > 1 ? 'bad' : 'warn'}" title="${kinds.join(', ')}"><b>${errors} failed</b><small>of ${reads} reads</small></td>`;
}

function sweepGrid(sweep: readonly SweepCell[]): Markup {
  const { clocks, lines } = gridOf(sweep);
  return markup`<div class="wide"><table class="grid"><tr><th></th>${clocks.map((clock) => markup`<th>${clock}</th>`)}</tr>
${lines.map(([label, cells]) => markup`<tr><th>${label}</th>${cells.map(sweepCell)}</tr>\n`)}</table></div>
<p class="note">The same good sectors at each clock and width. Errors that follow the clock or the width point at the bus.</p>`;
}

function rangeRows({ badRanges, slowRanges }: SurfaceScan): Row[] {
  const rows = [
    ...badRanges.map((bad): Row => [
      'Bad sectors',
      `${describeRange(bad)}: ${factsOf(bad.symptom).words}${HOW_OFTEN[bad.fails]}`,
    ]),
    ...slowRanges.map((slow): Row => [
      'Slow sectors',
      `${describeRange(slow)}: ${formatDuration(slow.delayUs)}`,
    ]),
  ];
  const more: Row[] =
    rows.length > MOST_RANGES
      ? [['', `and ${rows.length - MOST_RANGES} more, which --json lists`]]
      : [];
  return [...rows.slice(0, MOST_RANGES), ...more].map(([label, value], at) => [
    label === rows[at - 1]?.[0] ? '' : label,
    value,
  ]);
}

function registerTable({ registers }: ExaminedCard): Markup {
  return rowsTable(
    Object.entries(REGISTERS).flatMap(([name, title]) => {
      const digits = registers[name as keyof typeof REGISTERS];
      return digits
        ? [[title, markup`<code>${digits.replace(/.{8}(?!$)/g, '$& ')}</code>`] as const]
        : [];
    }),
  );
}

/** One page of HTML that loads nothing and runs nothing. */
export function renderReport(diagnosis: Diagnosis): string {
  const { verdict, summary, nextStep, card, sweep, scan } = diagnosis;
  const others = diagnosis.findings.filter(({ text }) => text !== summary);
  const sections = [
    others.length > 0 &&
      section('Also found', markup`<table class="findings">${others.map(findingRow)}</table>`),
    markup`<div class="columns">${section('Card', rowsTable([...cardRows(card), ...partitionRows(diagnosis.partitionTable)]))}${section('Test', rowsTable([...runRows(diagnosis), ...scanRows(scan)]))}</div>\n`,
    sweep.length > 0 && section('Clock and width', sweepGrid(sweep)),
    scan &&
      section(
        'Surface',
        markup`${latencyMap(scan, card?.sectors ?? 0)}${rowsTable(rangeRows(scan))}`,
      ),
    card && section('Registers', registerTable(card)),
  ];
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Card diagnosis: ${verdict}</title>
<style>${STYLE}</style>
</head>
<body>
<header class="${verdict}"><h1>${HEADLINES[verdict]}</h1>
<p>${summary}</p>
<p><b>Next:</b> ${prose(nextStep)}</p></header>
${sections}<p class="note">Verdict "${verdict}", by davinci-mmcsd. Nothing was written to the card.</p>
</body>
</html>
`.text;
}
