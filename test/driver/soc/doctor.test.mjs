import test from 'ava';
import { examineBoard } from '../../../dist/driver/soc/doctor.js';
import { simulate } from '../../helpers/sim.mjs';
import { EVM, machine, uio } from './machines.mjs';

const SMALL = { ...EVM, 'proc/iomem': '80000000-82ffffff : System RAM\n' };

function examine(t, files, board) {
  const { sim } = simulate(t, {}, board);
  const findings = examineBoard(machine(t, files), {}, () => sim.connect().port);
  t.like(sim.stats, { modulePowered: false, commands: { CMD0: undefined } });
  return Object.fromEntries(findings.map((finding) => [finding.step, finding]));
}

test('a board that is set up passes every step, with its card left alone', (t) => {
  const files = {
    ...SMALL,
    'proc/cmdline': 'mmcsd.dma_buffer=2M@0x83000000',
    ...uio('uio0', ['0x1e10000', '0x1000']),
  };
  const findings = examine(t, files);
  t.deepEqual(
    Object.values(findings).map(({ status }) => status),
    Array(5).fill('ok'),
  );
  t.regex(findings.registers.detail, /99 MHz/);
});

test('each missing step comes with its fix', (t) => {
  const findings = examine(t, {
    ...SMALL,
    'sys/bus/platform/drivers/davinci_mmc/dm6441-mmc.0': '',
  });
  t.is(findings["kernel's driver"].status, 'failed');
  t.is(findings['DMA buffer'].status, 'warning');
  t.regex(findings['DMA buffer'].fix, /mem=44M mmcsd.dma_buffer=2M@0x82c00000/);
  t.regex(findings.interrupt.fix, /UIO/);
});

test('a buffer in System RAM fails', (t) => {
  const findings = examine(t, { ...SMALL, 'proc/cmdline': 'mmcsd.dma_buffer=2M@0x82000000' });
  t.is(findings['DMA buffer'].status, 'failed');
  t.regex(findings['DMA buffer'].detail, /overlaps System RAM/);
});

test('the JTAG ID has the last word on which chip it is', (t) => {
  t.regex(examine(t, SMALL, { soc: 'dm355' }).registers.detail, /JTAG ID.*not a DM644x/);
});

test('on a PC nothing is opened', (t) => {
  const findings = examineBoard(machine(t, { 'proc/cpuinfo': 'model name : Xeon' }), {}, () =>
    t.fail(),
  );
  t.like(findings, [{ step: 'chip', status: 'failed' }]);
});
