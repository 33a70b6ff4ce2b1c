// What `doctor` says on real boards' kernels.
import { readFileSync } from 'node:fs';
import test from 'ava';
import { examineBoard } from '../../../dist/driver/soc/doctor.js';
import { preflight } from '../../../dist/driver/soc/preflight.js';
import { PROFILES } from '../../../dist/driver/soc/profiles.js';
import { simulate } from '../../helpers/sim.mjs';
import { machine } from './machines.mjs';

const { boards } = JSON.parse(
  readFileSync(new URL('../../fixtures/bsp-trees.json', import.meta.url)),
);

const DRIVER = "kernel's driver";
const BUFFER = 'DMA buffer';
const NO_WAY = /^it is built in: this kernel can neither unbind .* another kernel/;
const MOUNTED = { [DRIVER]: ['failed', /bound to mmc\.0.*mounted on \/mnt\/mmc/, NO_WAY] };
const NEUROS = { [DRIVER]: ['failed', /mmc0 driver is bound to mmc0\.1/, NO_WAY] };
const UNBIND = {
  [DRIVER]: [
    'failed',
    /bound to davinci-mmc\.0/,
    /^it is built in: add --take-over, which unbinds[^`]*$/,
  ],
};
const KEEP_CMEM = { [BUFFER]: ['warning', /none/, /`mem=116M mmcsd.dma_buffer=2M@0x87400000`/] };
const BLACKLIST = {
  [DRIVER]: ['failed', /bound/, /`initcall_blacklist=davinci_mmcsd_driver_init`/],
};
const OLD_MAINLINE = { [DRIVER]: ['failed', /bound to davinci_mmc\.0/, NO_WAY] };

/** For each board in turn, and each step: its status, its detail and its fix. */
const EXPECTED = [
  MOUNTED,
  MOUNTED,
  { [DRIVER]: ['failed', /bound to mmc\.0.*mounted on \/\)/, /RAM image.*with another kernel/] },
  NEUROS,
  NEUROS,
  { ...UNBIND, ...KEEP_CMEM },
  UNBIND,
  { [DRIVER]: ['failed', /bound/, /^run `rmmod davinci`/] },
  { [DRIVER]: ['ok'], [BUFFER]: ['failed', /"CMEM" has claimed/, /mem=116M/] },
  {
    [BUFFER]: [
      'warning',
      /none/,
      /`mem=32M@0xc0000000 mem=60M@0xc4000000 mmcsd.dma_buffer=2M@0xc7c00000`/,
    ],
  },
  {
    [BUFFER]: [
      'failed',
      /may reach the kernel's memory/,
      /`mem=124M mmcsd.dma_buffer=2M@0x87c00000`/,
    ],
  },
  OLD_MAINLINE,
  {
    [DRIVER]: [
      'failed',
      /mounted on \/\)/,
      /^the board runs from a card.*`mmcsd ram-image`[^`]*\)$/,
    ],
  },
  BLACKLIST,
  {
    [DRIVER]: ['ok'],
    pins: ['warning', /pins are given to the controller/, /1c40000.mmc\/driver_override/],
    'CPU frequency': ['warning', /ondemand/, /`echo performance > /],
  },
  { ...BLACKLIST, [BUFFER]: ['warning', /none/, /`mem=124M mmcsd.dma_buffer=2M@0xc7c00000`/] },
  BLACKLIST,
  OLD_MAINLINE,
  UNBIND,
  OLD_MAINLINE,
  { [DRIVER]: ['ok'], registers: ['ok'], ...KEEP_CMEM },
];

boards.forEach(({ name, soc, options, right, files }, at) => {
  test(`${at + 1}. ${name}: ${right}`, (t) => {
    const entries = Object.entries(files).map(([path, file]) => [
      path,
      file.hex ? Buffer.from(file.hex, 'hex') : file,
    ]);
    const system = machine(t, Object.fromEntries(entries));
    const { sim } = simulate(t, {}, { soc });
    const findings = examineBoard(system, options, () => sim.connect().port);
    t.true(findings[0].detail.startsWith(PROFILES[soc].title));
    for (const [step, [status, detail = /./, fix = /^$/]] of Object.entries(EXPECTED[at])) {
      const found = findings.find((finding) => finding.step === step);
      t.is(found?.status, status, step);
      t.regex(found.detail, detail);
      t.regex(found.fix ?? '', fix);
    }
    if (findings.some(({ status }) => status === 'failed'))
      t.throws(() => preflight(system, options));
    else t.is(preflight(system, options).soc, soc);
  });
});
