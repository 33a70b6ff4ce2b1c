// The journal and the descriptions of 0.1.0/probe, and the diagnosis of 0.1.0/diagnose.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import test from 'ava';
import { renderReport } from '../../dist/index.js';
import { mmcsd } from '../helpers/cli.mjs';
import { needing } from '../helpers/needs.mjs';
import { same } from '../helpers/scratch.mjs';
import { copyOf, fixture } from './fixtures.mjs';

const readJson = (name) => JSON.parse(readFileSync(fixture(name)));

/** The card as the kill left it, its journal, and the card as it was before. */
function killedProbe(t) {
  const path = copyOf(t, '0.1.0/probe');
  execFileSync('xz', ['-d', path('card.img.xz'), path('card.img.journal.xz')]);
  execFileSync(process.execPath, [path('make-original.cjs'), path('original.img')]);
  const isOriginal = () => same(readFileSync(path('card.img')), readFileSync(path('original.img')));
  t.false(isOriginal());
  const target = ['--sim', path('card.img'), '--sim-card', path('probe-card.json')];
  return { target, isRestored: () => isOriginal() && !existsSync(path('card.img.journal')) };
}

needing('xz')('probe --restore undoes a killed probe', async (t) => {
  const { target, isRestored } = killedProbe(t);
  const { status, stdout } = await mmcsd(['probe', '--restore', ...target]);
  t.is(status, 0);
  t.regex(stdout, /134 sectors were restored/);
  t.true(isRestored());
});

needing('xz')('its JSON says the same', async (t) => {
  const { json } = await mmcsd(['probe', '--restore', '--json', ...killedProbe(t).target]);
  t.like(json, { found: true, restoredSectors: 134, changedSectors: 0 });
});

needing('xz')('the next probe undoes it too', async (t) => {
  const { target, isRestored } = killedProbe(t);
  const { json } = await mmcsd(['probe', '--cache', '1MiB', '--yes', '--json', ...target]);
  t.like(json, { genuine: true, usableBytes: 4_194_304, recovered: { restoredSectors: 134 } });
  t.true(isRestored());
});

test('a saved card is the same card, with the same faults', async (t) => {
  const path = copyOf(t, '0.1.0/probe');
  const target = ['--sim', path('new.img'), '--sim-card', path('diagnose-saved-card.json')];
  const { status, json } = await mmcsd(['diagnose', '--json', ...target]);
  t.is(status, 1);
  t.deepEqual(
    json.findings.map(({ id }) => id),
    ['bad-sectors', 'marginal-bus', 'slow-places'],
  );
  const { ocr, cid, csd, scr, ssr } = readJson('0.1.0/probe/diagnose-saved-card.json');
  t.like(json, {
    verdict: 'card',
    card: {
      maker: 'Panasonic',
      capacityBytes: 7_744_782_336,
      registers: { ocr, cid, csd, scr, ssr },
    },
    workingBus: { clockHz: 16_500_000, width: 4 },
    scan: {
      badRanges: [
        { sector: 8200, count: 4 },
        { sector: 3_009_844, count: 29_540 },
      ],
      slowRanges: [{ sector: 9_008_210, count: 280_086 }],
    },
  });
});

test('a saved diagnosis still makes a report', (t) => {
  const page = renderReport(readJson('0.1.0/diagnose/diagnosis.json'));
  for (const fact of ['Panasonic', 'Y08AG', '8200-8203', '16.5 MHz', 'replace it']) {
    t.true(page.includes(fact), fact);
  }
});
