// Types do not bind the checks at run time, so each released option is given to a real call.
import { pipeline } from 'node:stream/promises';
import test from 'ava';
import * as api from '../../dist/index.js';
import { serveCommand } from '../helpers/cli.mjs';
import { MIB } from '../helpers/sim.mjs';
import { copyOf, filled } from './fixtures.mjs';
import { released } from './surface/list.mjs';

const TYPES = released('types');
const SECTOR = filled(1, 'x');
const SDHC = { preset: 'sdhc', capacityBytes: 8 * MIB, timing: 'ideal' };
const CSD = '400e00325b59000039b37f800a4000f9';
const ignore = () => {};
const close = async (opening) => (await opening).close();

const WORK = { signal: new AbortController().signal, onProgress: ignore };
const LIMITS = {
  retries: 1,
  readTimeoutMs: 500,
  busyTimeoutMs: 500,
  powerUpTimeoutMs: 500,
  recoveryTimeoutMs: 500,
};
const OPERATION = { ...WORK, partition: 'user', limits: LIMITS };
const TRANSFER = { ...OPERATION, framing: 'counted' };
const IMAGE = {
  ...WORK,
  bmap: false,
  checksum: false,
  zeroHoles: true,
  entry: 'gw.img',
  raw: false,
  partial: true,
};
const DRIVER = {
  soc: 'da850',
  slot: 1,
  mode: 'pio',
  wait: 'poll',
  referenceHz: 24e6,
  clockHz: 1e7,
  width: 1,
  limits: LIMITS,
  powerSave: true,
  on: { recovery: ignore, command: ignore },
  fifo: { threshold: 'full', accessBytes: 4, bigEndian: true },
};
// These exclude the model. Keys are checked even where they are undefined.
const ELSEWHERE = { via: undefined, linkTimeoutMs: undefined, dmaBuffer: undefined };
const BOARD = {
  soc: 'da850',
  slot: 0,
  reading: 'linux',
  uio: false,
  dmaBytes: 0,
  dat3PullDown: true,
  realTime: false,
  boot: 'cold',
  pllm: 18,
  postdiv: 1,
};
const FAULT = {
  effect: 'status',
  command: 'CMD17',
  argument: 0,
  direction: 'read',
  sectors: [1, 2],
  aboveHz: 1,
  width: 4,
  fromMs: 1,
  untilMs: 2,
  afterCommand: 'CMD7',
  at: 'block',
  skip: 1,
  every: 2,
  probability: 0.5,
  seed: 1,
  times: 1,
  ms: 1,
  bits: 1,
  line: 1,
  level: 0,
};

// By the list's name for the options: a call that passes them through `all`, which counts them.
const CALLS = {
  'open(0)': ({ all, sim }) => close(api.open(all({ sim, ...DRIVER, ...ELSEWHERE }))),
  'openSlot(0)': ({ all, sim }) => close(api.openSlot(all({ sim, ...DRIVER, ...ELSEWHERE }))),
  'diagnose(0)': ({ all, sim }) =>
    api.diagnose(
      all({
        sim,
        ...DRIVER,
        ...ELSEWHERE,
        ...WORK,
        full: false,
        budgetMs: 1000,
        password: undefined,
      }),
    ),
  'Card.read(2)': ({ all, card }) => card.read(0, 1, all(TRANSFER)),
  'Card.write(2)': ({ all, card }) => card.write(0, SECTOR, all(TRANSFER)),
  'Card.erase(2)': ({ all, card }) => card.erase(0, 1, all(OPERATION)),
  'Card.readChunks(2)': ({ all, card }) => card.readChunks(0, 1, all(TRANSFER)).next(),
  'Card.writeFrom(2)': ({ all, card }) =>
    card.writeFrom(0, [SECTOR], all({ ...TRANSFER, totalBytes: 512 })),
  'Card.createReadStream(2)': ({ all, card }) =>
    card.createReadStream(0, 1, all(TRANSFER)).toArray(),
  'Card.createWriteStream(1)': ({ all, card }) =>
    pipeline([SECTOR], card.createWriteStream(0, all({ ...TRANSFER, totalBytes: 512 }))),
  'Card.setBus(0)': ({ all, card }) => card.setBus(all({ clockHz: 1e7, width: 1 })),
  'Card.command(0)': ({ all, card }) =>
    card.command(
      all({
        index: 24,
        argument: 0,
        response: 'r1',
        application: false,
        read: undefined,
        write: SECTOR,
        blockBytes: 512,
      }),
    ),
  'Card.command(1)': ({ all, card }) =>
    card.command({ index: 51, application: true, read: 8 }, all(LIMITS)),
  'flash(2)': ({ all, card, path }) =>
    api.flash(card, path('gw.zip'), all({ ...IMAGE, verify: false })),
  'verify(2)': ({ all, card, path }) => api.verify(card, path('gw.zip'), all(IMAGE)),
  'backup(2)': ({ all, card, path }) =>
    api.backup(card, path('notice.txt'), all({ ...WORK, overwrite: true, sectors: 8 })),
  'probe(1)': ({ all, card, path }) =>
    api.probe(
      card,
      all({ ...WORK, full: false, preserve: true, journal: path('journal'), cacheBytes: MIB }),
    ),
  'restoreProbe(1)': ({ all, card, path }) =>
    api.restoreProbe(card, all({ force: true, journal: path('journal'), cacheBytes: MIB })),
  'bench(1)': ({ all, card }) =>
    api.bench(card, all({ ...WORK, write: true, sector: 8, count: 8 })),
  'serveNbd(2)': ({ all, card, path }) =>
    close(
      api.serveNbd(
        card,
        path('card.sock'),
        all({ writable: true, partition: 'user', onError: ignore }),
      ),
    ),
  'checkJob(1)': ({ all, path }) => api.checkJob(path('job.json'), all(WORK)),
  'provision(2)': ({ all, card, path }) =>
    api.provision(card, path('job-other.json'), all({ ...WORK, board: 'left' })),
  'runStation(1)': ({ all, sim, path }) =>
    api.runStation(
      path('job-other.json'),
      all({
        boards: [{ sim }],
        watch: true,
        count: 1,
        signal: AbortSignal.timeout(60_000),
        onEvent: ignore,
      }),
    ),
  'new Simulator(0)': ({ all, sim }) => close(new api.Simulator(all({ ...sim, ...BOARD }))),
  'Simulator.addFault(0)': ({ all, model }) => model.addFault(all(FAULT)),
};

async function setUp(t) {
  const path = copyOf(t, '0.1.0/provision');
  const model = new api.Simulator({ file: path('card.img'), card: SDHC });
  t.teardown(() => model.close());
  const card = await api.open({ sim: model });
  t.teardown(() => card.close());
  return { path, model, card, sim: { file: path('other.img'), card: SDHC } };
}

for (const [name, call] of Object.entries(CALLS)) {
  test.serial(`${name} takes all its options, and no misspelt one`, async (t) => {
    const things = await setUp(t);
    const all = (options) => {
      t.deepEqual(
        TYPES[name].filter((key) => !(key in options)),
        [],
        'give these a value above',
      );
      return options;
    };
    await call({ ...things, all });
    const misspelt = (options) => ({ ...options, nonsense: 1 });
    await t.throwsAsync(async () => call({ ...things, all: misspelt }), { message: /nonsense/ });
  });
}

test.serial(
  'the options that need another target, or refuse no misspelling, have their effect',
  async (t) => {
    const { path, sim } = await setUp(t);
    await close(api.open({ via: serveCommand('--sim', path('far.img')), linkTimeoutMs: 60_000 }));
    const locked = { file: path('locked.img'), card: { ...SDHC, password: 'secret' } };
    t.like(await api.diagnose({ sim: locked, password: 'secret' }), { verdict: 'healthy' });
    t.like(api.decodeRegisters({ type: 'sd', csd: CSD }), { capacityBytes: 7_744_782_336 });

    const slot = await api.openSlot({ sim });
    t.teardown(() => slot.close());
    await slot.waitForCard({ timeoutMs: 1000 });
    await t.throwsAsync(slot.waitForRemoval({ timeoutMs: 1 }), { code: 'ABORTED' });
    await t.throwsAsync(slot.waitForRemoval({ signal: AbortSignal.abort() }), { code: 'ABORTED' });
  },
);
