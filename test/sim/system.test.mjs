// What a stock kernel needs of the PSC, the PLL and the pins.
import test from 'ava';
import { CMD, Rig } from './rig.mjs';

const PSC = { PTCMD: 0x120, PTSTAT: 0x128, PDSTAT: 0x200, MDSTAT: 0x800, MDCTL: 0xa00 };
const PLL = { PLLCTL: 0x100, PLLDIV1: 0x118 };
const PINMUX10 = 0x148;

const psc = (rig) => rig.port.map(rig.chip.psc, 0x1000);
const stateOf = (rig, module) => psc(rig).read(PSC.MDSTAT + 4 * module) & 0x3f;

test('both power domains are on', (t) => {
  const registers = psc(new Rig(t));
  t.deepEqual([registers.read(PSC.PDSTAT), registers.read(PSC.PDSTAT + 4)], [1, 1]);
});

test('the second domain’s command switches the DSP off, and not the controller', (t) => {
  const rig = new Rig(t, { soc: 'da850' });
  for (const module of [15, 5]) rig.sim.kernelWrite('psc', PSC.MDCTL + 4 * module, 2);
  rig.sim.kernelWrite('psc', PSC.PTCMD, 2);
  t.is(psc(rig).read(PSC.PTSTAT), 2);
  rig.port.delay(10);
  t.deepEqual([psc(rig).read(PSC.PTSTAT), stateOf(rig, 15), stateOf(rig, 5)], [0, 2, 3]);
});

test('a cold DM365 has modules 0 to 4 off, which are its EDMA', (t) => {
  const rig = new Rig(t, { soc: 'dm365', boot: 'cold' });
  t.deepEqual(
    [0, 1, 2, 3, 4, 5].map((module) => stateOf(rig, module)),
    [0, 0, 0, 0, 0, 3],
  );
});

test('PLLDIV1 to PLLDIV3 divide by 1, 2 and 3', (t) => {
  const pll = new Rig(t).port.map(0x01c40800, 0x400);
  t.deepEqual(
    [0, 4, 8].map((at) => pll.read(PLL.PLLDIV1 + at)),
    [0x8000, 0x8001, 0x8002],
  );
});

test('a kernel’s writes to the PLL are stored, and re-time the card’s clock', (t) => {
  const rig = new Rig(t, { soc: 'da850' });
  rig.clock(25e6);
  rig.sim.setPll({ pllm: 30, postdiv: 2 });
  t.is(rig.port.map(0x01c11000, 0x400).read(0x110), 30);
  t.is(rig.sim.stats.clockHz, 31e6);
  rig.sim.kernelWrite('pll', PLL.PLLCTL, 0);
  t.is(rig.sim.stats.clockHz, 2e6, 'in bypass, the reference feeds the divider');
});

test('a DA850 without its pins hears no card until the kernel sets them', (t) => {
  const rig = new Rig(t, { soc: 'da850', pins: false });
  t.is(rig.wake().command(CMD.R1 | 8, 0x1aa), undefined);
  t.regex(rig.sim.warnings.join(), /pins given to another peripheral/);
  rig.sim.kernelWrite('system', PINMUX10, 0x222222);
  t.is(rig.wake().command(CMD.R1 | 8, 0x1aa), 0x1aa);
});
