import { MmcsdError } from '../../../common/errors.js';
import { EXT_CSD } from '../registers/ext-csd.js';
import type { Bus } from './bus.js';
import { awaitTran, sdStatus, sendScr } from './commands.js';
import { retryWithResync } from './resync.js';
import { type Capabilities, readExtCsd, readRegister } from './set-up.js';

/** From EXT_CSD_REV on, EXT_CSD is read-only, and only these bytes change at short notice. */
const LIVE_BYTES = { from: 242, to: 247 };
/** The top two bits of the SD Status, on four lines. They are the one sure 1 on DAT3. */
const FOUR_LINES = 0x80;

function agree(known: Uint8Array, again: Uint8Array, from: number, to: number): boolean {
  for (let at = from; at < to; at++) if (known[at] !== again[at]) return false;
  return true;
}

async function readsTheSame(
  bus: Bus,
  rca: number,
  { scr, ssr, extCsd }: Capabilities,
): Promise<boolean> {
  if (extCsd) {
    const again = await readExtCsd(bus, rca);
    return (
      agree(extCsd, again, EXT_CSD.EXT_CSD_REV, LIVE_BYTES.from) &&
      agree(extCsd, again, LIVE_BYTES.to, extCsd.length)
    );
  }
  if (!scr) {
    await retryWithResync(bus, rca, () => bus.send([awaitTran(rca)]));
    return true;
  }
  if (!agree(scr, await readRegister(bus, rca, 8, (into) => sendScr(rca, into)), 0, 8))
    return false;
  if (!ssr || bus.settings.width === 1) return true;
  const again = await readRegister(bus, rca, 64, (into) => sdStatus(rca, into));
  return ((again[0] ?? 0) & FOUR_LINES) !== 0 && agree(ssr, again, 4, 16);
}

/**
 * Compares registers with what they were on the slow bus. The CRC alone would not do: a line that
 * is stuck low passes it, since the CRC of zeros is zero.
 */
export async function readBack(bus: Bus, rca: number, capabilities: Capabilities): Promise<void> {
  if (await readsTheSame(bus, rca, capabilities)) return;
  const message =
    'a known register reads differently at speed; check the data lines, or try a lower --clock or --width 1';
  throw new MmcsdError('DATA_CRC', message);
}
