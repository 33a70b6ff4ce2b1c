import { MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { smallCapacity } from '../registers/csd.js';
import type { DecodedRegisters } from '../registers/decode.js';
import type { Identity } from './bus.js';

/** Addressing comes from the OCR and the layout from the CSD: neither is inferred from the other. */
export function userSectors(identity: Identity, fields: DecodedRegisters): number {
  const { type, csd, isSectorAddressed } = identity;
  let bytes = fields.capacityBytes;
  if (type === 'mmc') {
    bytes =
      isSectorAddressed && fields.secCount ? fields.secCount * SECTOR_BYTES : smallCapacity(csd);
  }
  if (bytes === undefined) {
    const message = `the card's CSD has layout ${fields.csdStructure ?? '?'}, which this driver does not know; use an SD, SDHC or SDXC card`;
    throw new MmcsdError('CARD_UNUSABLE', message, { command: 'CMD9' });
  }
  // A byte address has 32 bits, whatever the CSD claims.
  return Math.floor(Math.min(bytes, isSectorAddressed ? Infinity : 2 ** 32) / SECTOR_BYTES);
}
