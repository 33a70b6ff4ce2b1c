import test from 'ava';
import { READING_NAMES, READING_SWITCHES } from '../../dist/sim/types.js';
import { pattern } from '../helpers/scratch.mjs';
import { CMD, EDMA, REG, Rig, ST0, ST1 } from './rig.mjs';

function startRead(rig, fifoBits = 4) {
  rig.select(1).prepare(false, 1, 512, fifoBits);
  rig.start(CMD.READ | 17, 0);
}

/** How many loads of a block are announced, when each is taken well after it has come. */
function countReadyFlags(rig, fifoBits, burstBytes) {
  startRead(rig, fifoBits);
  let flags = 0;
  for (let done = 0; done < 512; done += burstBytes) {
    rig.port.delay(1000);
    if (rig.get('ST0') & ST0.DRRDY) flags++;
    rig.pump(false, new Uint8Array(burstBytes), { levelMask: 0 });
  }
  return flags;
}

// For each switch, an experiment that tells from the registers whether it is on.
const EXPERIMENTS = {
  stickyReady(rig) {
    startRead(rig);
    rig.until(ST0.DRRDY);
    return rig.get('ST0') & ST0.DRRDY;
  },
  unmaskInterrupts(rig) {
    rig.select().start(CMD.R1 | 13, rig.rca);
    rig.port.delay(100);
    rig.set({ IM: ST0.RSPDNE });
    return rig.sim.stats.interrupts;
  },
  rspdneWithErrors(rig) {
    rig.wake().command(CMD.R1 | 5);
    return rig.seen & ST0.RSPDNE;
  },
  datdneWaits(rig) {
    rig.select().write(24, 0, pattern(512));
    return !(rig.get('ST1') & ST1.BUSY);
  },
  earlyReady(rig) {
    startRead(rig);
    rig.until(ST0.DRRDY);
    return !(rig.get('ST1') & ST1.FULL);
  },
  silentLastLoad: (rig) => countReadyFlags(rig, 4, 32) === 15,
  silentLowThreshold: (rig) => countReadyFlags(rig, 0, 16) === 1,
  staleEvent: (rig) => rig.edma.read(EDMA.ER),
  staleStatus: (rig) => rig.get('ST0'),
  busyUntilStop(rig) {
    rig.select().write(25, 0, pattern(1024));
    const held = !rig.idle();
    return held && rig.stop() && rig.idle();
  },
  overfillHangs(rig) {
    rig.select().prepare(true, 1);
    rig.start(CMD.WRITE | 24, 0);
    rig.pump(true, pattern(516));
    return rig.until(ST0.TRNDNE) && !rig.until(ST0.DATDNE);
  },
  errorsNeedReset(rig) {
    rig.select().sim.addFault({ effect: 'data-crc', times: 1 });
    rig.read(17, 0);
    rig.read(17, 0);
    return !(rig.seen & ST0.DATDNE);
  },
  stallBlocksCommands(rig) {
    startRead(rig);
    rig.mmc.pollLevel(REG.ST1, ST1.CLKSTP, ST1.CLKSTP, 1000);
    rig.command(CMD.R1 | 12);
    return !(rig.seen & ST0.RSPDNE);
  },
  lateDma(rig) {
    rig.select().dma(false, 0, 1);
    const early = rig.edma.read(EDMA.IPR);
    return !early && rig.edma.pollEvents(EDMA.IPR, 2 ** 26, 100);
  },
  missedWhileDisabled(rig) {
    rig.select().read(17, 0);
    return rig.edma.read(EDMA.EMR) && rig.sim.stats.dmaEventsMissed >= 15;
  },
  trafficTogglesDat3(rig) {
    rig.select().set({ CTL: 0xc4 });
    rig.read(17, 0);
    return rig.seen & ST0.DATED;
  },
  shallowFifo(rig) {
    startRead(rig, 0);
    rig.mmc.pollLevel(REG.ST1, ST1.FULL, ST1.FULL, 1000);
    rig.pump(false, new Uint8Array(16), { levelMask: 0 });
    return rig.get('ST1') & ST1.EMPTY;
  },
};

for (const name of READING_SWITCHES) {
  const isOn = (t, reading) =>
    !!EXPERIMENTS[name](new Rig(t, { reading, card: { timing: 'typical', powerUpMs: 0 } }));

  test(`${name} can be seen, and the named readings have it both ways`, (t) => {
    t.true(isOn(t, { base: 'linux', [name]: true }));
    t.false(isOn(t, { base: 'linux', [name]: false }));
    t.is(new Set(READING_NAMES.map((reading) => isOn(t, reading))).size, 2);
  });
}

test.serial('MMCSD_SIM_READING picks the default reading', (t) => {
  const before = process.env.MMCSD_SIM_READING ?? '';
  t.teardown(() => (process.env.MMCSD_SIM_READING = before));
  const isSticky = (name) => {
    process.env.MMCSD_SIM_READING = name;
    return !!EXPERIMENTS.stickyReady(new Rig(t, { reading: undefined }));
  };
  t.deepEqual(['sticky', 'linux', ''].map(isSticky), [true, false, false]);
  t.throws(() => isSticky('stiky'), { code: 'BAD_INPUT', message: /MMCSD_SIM_READING must be/ });
});
