// Random operations with random faults, checked against the card's file after each one.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { linkInProcess } from '../helpers/link.mjs';
import { pattern, same } from '../helpers/scratch.mjs';
import { MODES } from '../helpers/sim.mjs';
import { randomFault, seededRandom } from './faults.mjs';

const SECTORS = 2048;
const EPISODE_OPERATIONS = 50;
const KINDS = ['sd1', 'sdsc', 'sdhc', 'sdhc', 'mmc', 'mmc4', 'emmc'];
const SOCS = ['dm644x', 'dm644x', 'dm365', 'da850'];
/** Two rounds of recovery, with the identification and the busy time-outs that can end each. */
const LONGEST_MODELLED_US = 180e6;
const LONGEST_REAL_MS = 60_000;

function check(holds, broken) {
  if (!holds) throw new Error(broken);
}

async function withinDeadline(work) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(reject, LONGEST_REAL_MS, new Error('hang'));
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

class Episode {
  constructor(driver, seed, file, tally) {
    const random = seededRandom(seed);
    Object.assign(this, { driver, random, file, tally });
    this.modes = MODES[seed % 4];
    this.isLinked = seed % 8 >= 4;
    this.description = {
      preset: random.pick(KINDS),
      timing: random.pick(['typical', 'ideal']),
      powerUpMs: 1,
    };
    this.expected = pattern(SECTORS * 512, seed);
    writeFileSync(file, this.expected);
    this.sim = new driver.Simulator({
      file,
      card: this.description,
      soc: random.pick(SOCS),
      dmaBytes: 64 * 1024,
    });
  }

  async run(operations) {
    const { driver, sim, modes } = this;
    const link = this.isLinked ? linkInProcess(driver, sim, modes) : undefined;
    this.card = await (link?.card ?? driver.open({ sim, ...modes }));
    try {
      for (let done = 0; done < operations; done++) await withinDeadline(this.step());
    } finally {
      await withinDeadline(this.card.close());
      sim.close();
    }
    for (const [step, count] of Object.entries(this.card.recoveries)) this.count(step, count);
  }

  count(name, more = 1) {
    this.tally[name] = (this.tally[name] ?? 0) + more;
  }

  async step() {
    const { card, random, sim } = this;
    const kind = random.pick(['read', 'read', 'read', 'write', 'write', 'write', 'erase']);
    const most = kind === 'erase' && random.chance(0.2) ? 1200 : random.pick([1, 8, 8, 150]);
    const count = 1 + random.below(most);
    const sector = random.chance(0.05) ? SECTORS - count : random.below(SECTORS - count + 1);
    const bytes = kind === 'write' ? pattern(count * 512, random.below(1e9)) : undefined;
    const { fault, isMild = true } = random.chance(0.5)
      ? randomFault(random, { sector, count })
      : {};
    this.last = { kind, sector, count, fault };

    const { faultsFired } = sim.stats;
    const startUs = sim.nowUs;
    if (fault) sim.addFault(fault);
    const outcome = await card[kind](sector, bytes ?? count).then(
      (value) => ({ value }),
      (error) => ({ error }),
    );
    check(sim.nowUs - startUs < LONGEST_MODELLED_US, 'hang');
    this.count('operations');
    if (sim.stats.faultsFired > faultsFired) this.count('faulted');
    // What was acknowledged has to outlast a power cut at that very moment.
    if (sim.stats.cards.length === 0 || random.chance(0.1)) this.reinsert();
    sim.clearFaults();

    const unknown = this.account(outcome, bytes);
    check(
      !outcome.error || !isMild,
      `a passing fault was not recovered from: ${outcome.error?.message}`,
    );
    if (fault) await this.checkUsable();
    this.checkFile(unknown);
  }

  reinsert() {
    this.sim.remove();
    this.sim.insert({ file: this.file, card: this.description });
  }

  range(bytes, { sector, count }) {
    return bytes.subarray(sector * 512, (sector + count) * 512);
  }

  /** Brings `expected` up to date, and returns the sectors that may hold anything. */
  account({ value, error }, bytes) {
    const { expected, last } = this;
    if (error) {
      check(
        error instanceof this.driver.MmcsdError && error.code !== 'DRIVER_ERROR',
        `unexplained: ${error.stack}`,
      );
      this.count(error.code);
    }
    if (last.kind === 'read') {
      check(error || same(value, this.range(expected, last)), 'wrong byte returned as good');
      return undefined;
    }
    const { written = last, unknown } = error?.evidence ?? {};
    check(
      !error || (unknown && unknown.sector + unknown.count <= last.sector + last.count),
      'no sound outcome',
    );
    if (bytes) expected.set(bytes.subarray(0, written.count * 512), written.sector * 512);
    else this.range(expected, written).fill(value ?? this.card.info.erasedByte ?? 0);
    return unknown;
  }

  async checkUsable() {
    await this.card
      .read(0, 2)
      .catch((error) => check(false, `unusable afterwards: ${error.message}`));
    if (this.random.chance(0.5)) await this.card.setBus({ clockHz: 52e6, width: 4 });
  }

  checkFile(unknown) {
    const { expected, last } = this;
    const actual = readFileSync(this.file);
    if (unknown) expected.set(this.range(actual, unknown), unknown.sector * 512);
    const isKept = same(this.range(actual, last), this.range(expected, last));
    check(isKept || last.kind === 'read', 'acknowledged write lost');
    check(same(actual, expected), 'sector outside the request changed');
  }
}

/** Resolves to counts of what happened, or rejects with the first broken promise and its seed. */
export async function runCampaign(driver, { seed, operations, onProgress }) {
  const folder = mkdtempSync(join(tmpdir(), 'mmcsd-campaign-'));
  const tally = { operations: 0 };
  try {
    for (let next = seed; tally.operations < operations; next++) {
      const episode = new Episode(driver, next, join(folder, `${next}.img`), tally);
      await episode
        .run(Math.min(EPISODE_OPERATIONS, operations - tally.operations))
        .catch((cause) => {
          const { description, modes, isLinked, last } = episode;
          throw new Error(
            `${cause.message}; seed ${next}: ${JSON.stringify({ ...description, ...modes, isLinked, last })}`,
            { cause },
          );
        });
      rmSync(episode.file);
      onProgress?.(tally);
    }
    return tally;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
