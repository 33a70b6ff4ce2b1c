// Speed, latency, and whether the card keeps the promise of its speed class.
import { checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import type { Cancellation } from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { chunksOf, randomWords } from '../../common/sectors.js';
import type { Progress } from '../../driver/block-device.js';
import type { Card } from '../../driver/card/card.js';
import type { CardInfo } from '../../driver/card/info.js';
import type { BusSettings } from '../../driver/host/host.js';
import { ceiling, type Direction, type Latencies, latenciesOf } from './timing.js';

export interface BenchOptions {
  /** Measures writing too, by writing the card's own data back. */
  readonly write?: boolean;
  /** Given either, all tests stay in this range. By default: 16 MiB from sector 0. */
  readonly sector?: number;
  readonly count?: number;
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: Progress) => void;
}

/** 4 KiB at a time, one after another. */
export interface RandomAccess extends Latencies {
  readonly operations: number;
  readonly perSecond: number;
}

/**
 * `bus-limited`: the card misses its class here, but its own delays are short enough to meet it.
 * `untested`: it missed in a test that was too short to count.
 */
export type ClassVerdict = 'meets' | 'below' | 'bus-limited' | 'unrated' | 'untested';

export interface BenchResult extends BusSettings, Pick<CardInfo, 'mode' | 'wait' | 'modelled'> {
  readonly readBytesPerSecond: number;
  readonly readCeilingBytesPerSecond: number;
  readonly writeBytesPerSecond?: number;
  readonly writeCeilingBytesPerSecond?: number;
  /** Of each sequential test. */
  readonly bytes: number;
  readonly randomRead: RandomAccess;
  readonly randomWrite?: RandomAccess;
  /** The MB/s that the card promises; 0 for none. */
  readonly speedClass: number;
  /** Of writing and reading with `write`, and otherwise of reading alone. */
  readonly classVerdict: ClassVerdict;
  /** What most of the slower test's time went to. `host` is the CPU, or a link. */
  readonly limitedBy: 'bus' | 'card' | 'host';
}

const DEFAULT_SECTORS = (16 * MIB) / SECTOR_BYTES;
/** What is held in memory to be written back. */
const ROUND_SECTORS = (4 * MIB) / SECTOR_BYTES;
const LEAST_RATED_BYTES = MIB;
const RANDOM_SECTORS = 8;
const RANDOM_OPERATIONS = 256;
/** The random test ends early on a card that needs longer than this. */
const RANDOM_LIMIT_US = 10e6;

interface Spent {
  totalUs: number;
  /** While a command was under way. */
  busUs: number;
}

/** The sequential test's sectors. */
export function benchRange({ info }: Card, { sector = 0, count }: BenchOptions): [number, number] {
  return [sector, count ?? Math.max(Math.min(DEFAULT_SECTORS, info.sectors - sector), 1)];
}

/** Each round is written back as it was read, so the card's data stays, even after a kill. */
async function sequential(card: Card, options: BenchOptions): Promise<Record<Direction, Spent>> {
  const { signal } = options;
  const [sector, count] = benchRange(card, options);
  const spent = { read: { totalUs: 0, busUs: 0 }, write: { totalUs: 0, busUs: 0 } };
  const timed = async <T>(into: Spent, work: () => Promise<T>): Promise<T> => {
    const stop = card.on('command', ({ startUs, endUs }) => (into.busUs += endUs - startUs));
    const startUs = card.now();
    const result = await work().finally(stop);
    into.totalUs += card.now() - startUs;
    return result;
  };
  for (const round of chunksOf({ sector, count }, ROUND_SECTORS)) {
    const bytes = await timed(spent.read, () => card.read(round.sector, round.count, { signal }));
    if (options.write) await timed(spent.write, () => card.write(round.sector, bytes, { signal }));
    options.onProgress?.({
      doneBytes: (round.sector + round.count - sector) * SECTOR_BYTES,
      totalBytes: count * SECTOR_BYTES,
    });
  }
  return spent;
}

async function random(card: Card, options: BenchOptions): Promise<Record<Direction, number[]>> {
  const { signal } = options;
  const isConfined = (options.sector ?? options.count) !== undefined;
  const [first, count] = isConfined ? benchRange(card, options) : [0, card.info.sectors];
  const size = Math.min(RANDOM_SECTORS, count);
  const next = randomWords(0x2545f491);
  const times: Record<Direction, number[]> = { read: [], write: [] };
  const endUs = card.now() + RANDOM_LIMIT_US;
  while (times.read.length < RANDOM_OPERATIONS && card.now() < endUs) {
    const sector = first + size * (next() % Math.floor(count / size));
    const startUs = card.now();
    const bytes = await card.read(sector, size, { signal });
    const readUs = card.now();
    times.read.push(readUs - startUs);
    if (!options.write) continue;
    await card.write(sector, bytes, { signal });
    times.write.push(card.now() - readUs);
  }
  return times;
}

function accessOf(timesUs: readonly number[]): RandomAccess {
  const totalUs = timesUs.reduce((sum, us) => sum + us, 0);
  const operations = timesUs.length;
  return {
    operations,
    perSecond: Math.round((1e6 * operations) / totalUs),
    ...latenciesOf(timesUs),
  };
}

function judge(
  info: CardInfo,
  direction: Direction,
  bytes: number,
  { totalUs, busUs }: Spent,
): Pick<BenchResult, 'classVerdict' | 'limitedBy'> {
  const { speedClass = 0 } = info;
  const wireUs = (bus: BusSettings): number => (1e6 * bytes) / ceiling(bus, direction);
  const [cardUs, hostUs] = [busUs - wireUs(info), totalUs - busUs];
  const most = Math.max(wireUs(info), cardUs, hostUs);
  const limitedBy = most === cardUs ? 'card' : most === hostUs ? 'host' : 'bus';
  if (speedClass === 0) return { classVerdict: 'unrated', limitedBy };
  // Bytes for each microsecond are MB/s. Class 10 is promised at high speed, and the others below.
  if (bytes / totalUs >= speedClass) return { classVerdict: 'meets', limitedBy };
  if (bytes < LEAST_RATED_BYTES) return { classVerdict: 'untested', limitedBy };
  const ratedUs = wireUs({ clockHz: speedClass < 10 ? 25e6 : 50e6, width: 4 });
  const couldMeet = bytes / (cardUs + Math.min(ratedUs, wireUs(info))) >= speedClass;
  return { classVerdict: couldMeet ? 'bus-limited' : 'below', limitedBy };
}

/** Measures sequential and random access. The card's data is the same afterwards. */
export async function bench(card: Card, options: BenchOptions = {}): Promise<BenchResult> {
  checkKeys(options, 'the options', ['write', 'sector', 'count', 'signal', 'onProgress']);
  checkChoice(options.write, 'write', [true, false]);
  checkWhole(options.count ?? 1, 'the count', 1);
  const range = benchRange(card, options);
  card.checkRange(...range);
  const bytes = range[1] * SECTOR_BYTES;
  const spent = await sequential(card, options);
  const times = await random(card, options);
  const { info } = card;
  const { clockHz, width, mode, wait, modelled, speedClass = 0 } = info;
  const rate = (direction: Direction): number =>
    Math.round((bytes * 1e6) / spent[direction].totalUs);
  const slower = spent.write.totalUs > spent.read.totalUs ? 'write' : 'read';
  return {
    readBytesPerSecond: rate('read'),
    readCeilingBytesPerSecond: Math.round(ceiling(info, 'read')),
    randomRead: accessOf(times.read),
    ...(options.write && {
      writeBytesPerSecond: rate('write'),
      writeCeilingBytesPerSecond: Math.round(ceiling(info, 'write')),
      randomWrite: accessOf(times.write),
    }),
    bytes,
    speedClass,
    ...judge(info, slower, bytes, spent[slower]),
    ...{ clockHz, width, mode, wait, modelled },
  };
}
