import { readFileSync, writeFileSync } from 'node:fs';
import { nodeEnvironment } from '../../../dist/cli/node/environment.js';
import { selftest } from '../../../dist/cli/commands/selftest.js';
import { runProgram } from '../../../dist/cli/program.js';
import { Simulator } from '../../../dist/index.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';

let node;
export const CARD_SECTORS = 8192;

/** A card full of noise, but for its table and the sectors from 1 up to `blankUntil`. */
export function partitioned({
  start = 2048,
  count = CARD_SECTORS - start,
  blankUntil = start,
} = {}) {
  const image = Buffer.from(pattern(CARD_SECTORS * 512)).fill(
    0,
    446,
    Math.max(blankUntil, 1) * 512,
  );
  image[450] = 0x83;
  image.writeUInt32LE(start, 454);
  image.writeUInt32LE(count, 458);
  image.writeUInt16BE(0x55aa, 510);
  return image;
}

/** A card's file, and a way to run the command on a freshly powered board that holds it. */
export function bench(t, image = partitioned()) {
  const path = scratch(t);
  const [file, journal] = [path('card.img'), path('card.img.journal')];
  writeFileSync(file, image);

  /** `tamper` changes each port, as faulty silicon would. `onStep` hears the command's progress. */
  async function run(args, { board, card, tamper = (port) => port, onStep, ask } = {}) {
    const sim = new Simulator({ file, card: { preset: 'sdhc', powerUpMs: 0, ...card }, ...board });
    const controller = new AbortController();
    let output = '';
    const connect = () => {
      const { port, board } = sim.connect();
      return { port: tamper(port), board };
    };
    const environment = {
      ...(node ??= nodeEnvironment()),
      ask,
      signal: controller.signal,
      openLocalBoard: () => ({ connect }),
      writeOutput: async (text) => void (output += text),
      writeError: (text) => onStep?.(text, controller),
    };
    const line = ['selftest', '--json', '--journal', journal, ...args];
    const status = await runProgram(environment, [selftest], line);
    sim.close();
    return { status, report: JSON.parse(output), stats: sim.stats };
  }
  return { file, journal, image, run, isIntact: () => same(readFileSync(file), image) };
}

export function answers({ findings }) {
  return Object.fromEntries(findings.map(({ id, answer }) => [id, answer]));
}

/** Such as `passed failed` for each mode's read and write. */
export function statuses({ modes }) {
  return modes.map(({ read, write }) => `${read.status} ${write.status}`);
}

/** Changes the controller's registers as a port shows them. */
export function withRegisters(change) {
  return (port) => ({
    ...port,
    map(address, bytes) {
      const registers = port.map(address, bytes);
      return address === 0x01e10000 ? { ...registers, ...change(registers) } : registers;
    },
  });
}

export function withBuffer(change) {
  return (port) => ({
    ...port,
    mapBuffer(address, bytes) {
      const buffer = port.mapBuffer(address, bytes);
      return { ...buffer, ...change(buffer) };
    },
  });
}
