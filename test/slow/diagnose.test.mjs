import { existsSync } from 'node:fs';
import test from 'ava';
import { diagnose, open, probe } from '../../dist/index.js';
import { checkCase, KINDS } from '../tools/diagnose/cases.mjs';
import { fillCard, isWithinOnePercent, sumOf } from '../tools/probe/fakes.mjs';
import { scratch } from '../helpers/scratch.mjs';
import { MIB } from '../helpers/sim.mjs';

for (const kind of Object.keys(KINDS)) {
  test.serial(`${kind}: the saved description replays the verdict`, async (t) => {
    const path = scratch(t);
    const { diagnosis, board } = await checkCase(t, kind, 3, path);
    const card = JSON.parse(JSON.stringify(diagnosis.description));
    const replay = await diagnose({ sim: { ...board, file: path('replay.img'), card } });
    t.is(replay.verdict, diagnosis.verdict);
    t.is(replay.card?.serial, diagnosis.card?.serial ?? replay.card?.serial);
  });
}

const REAL_BYTES = 150 * MIB + 37 * 512;

for (const kind of [undefined, 'wrap', 'discard']) {
  test.serial(`a 64 GB card takes under 60 s, modelled: ${kind ?? 'genuine'}`, async (t) => {
    const path = scratch(t);
    const [file, journal] = [path('card.img'), path('journal')];
    fillCard(file, REAL_BYTES, 64e9 - (64e9 % MIB));
    const before = sumOf(file, 2 * REAL_BYTES);
    const fake = kind && { kind, realBytes: REAL_BYTES, cacheBytes: 32 * MIB };
    const card = await open({ sim: { file, card: { preset: 'sdxc', fake } } });
    const result = await probe(card, { journal }).finally(() => card.close());
    t.like(result, { genuine: !kind, flaw: kind });
    t.true(isWithinOnePercent(result.usableBytes, kind ? REAL_BYTES : result.claimedBytes));
    t.true(result.elapsedMs < 60_000);
    t.is(sumOf(file, 2 * REAL_BYTES), before);
    t.false(existsSync(journal));
  });
}
