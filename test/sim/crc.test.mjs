import test from 'ava';
import fc from 'fast-check';
import { loadModel } from '../../dist/sim/binding.js';
import { CMD, REG, Rig } from './rig.mjs';

const { modelCrc16 } = loadModel();

/** The definition, a bit at a time: the highest line carries the earliest bit of each clock. */
function slowCrc16(bytes, width, line) {
  let crc = 0;
  for (let bit = width - 1 - line; bit < 8 * bytes.length; bit += width) {
    const input = (bytes[bit >> 3] >> (7 - (bit & 7))) & 1;
    crc = ((crc << 1) & 0xffff) ^ ((crc >> 15) ^ input ? 0x1021 : 0);
  }
  return crc;
}

test('CRC16 matches the known vectors', (t) => {
  const ones = new Uint8Array(512).fill(0xff);
  t.is(modelCrc16(ones, 1, 0), 0x7fa1);
  t.is(modelCrc16(Buffer.from('002600325F5A83AEFEFBCFFF928040DF', 'hex'), 1, 0), 0x9fc5);
  for (const line of [0, 1, 2, 3]) t.is(modelCrc16(ones, 4, line), 0xeda9);
});

test('each line of a wide bus carries the CRC16 of its own bits', (t) => {
  const widths = fc.constantFrom(1, 4, 8);
  const property = fc.property(fc.uint8Array({ size: 'medium' }), widths, (bytes, width) => {
    for (let line = 0; line < width; line++) {
      t.is(modelCrc16(bytes, width, line), slowCrc16(bytes, width, line));
    }
  });
  fc.assert(property, { seed: 1 });
});

test('a response carries the CRC7 of the specification’s example', (t) => {
  const rig = new Rig(t).select();
  t.is(rig.command(CMD.R1 | 17, 0), 0x900);
  t.is(rig.get('CIDX'), 0x11);
  t.is((rig.mmc.read(REG.RSP45) >> 16) & 0xff, 0x67);
});

test('the CRC byte of a dumped CSD is recomputed', (t) => {
  const card = { csd: '002600325f5983c8addbcfffd2404000', capacityBytes: undefined };
  t.is(new Rig(t, { card }).select().csd, '002600325f5983c8addbcfffd24040a5');
});
