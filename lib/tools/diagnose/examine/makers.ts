// Who uses which manufacturer ID. The SD Association publishes no list: these are the IDs that
// mmc-utils, Linux or dumps of branded cards give. A brand often sells another maker's cards.
import type { CardType } from '../../../driver/card/registers/csd.js';

// prettier-ignore
const MAKERS: Record<CardType, Record<number, string>> = {
  sd: {
    0x01: 'Panasonic', 0x02: 'Toshiba', 0x03: 'SanDisk', 0x08: 'Silicon Power', 0x09: 'ATP',
    0x18: 'Infineon', 0x1b: 'Samsung', 0x1c: 'Transcend', 0x1d: 'ADATA', 0x1e: 'Transcend',
    0x1f: 'Kingston', 0x27: 'Phison', 0x28: 'Lexar', 0x30: 'SanDisk', 0x31: 'Silicon Power',
    0x33: 'STMicroelectronics', 0x41: 'Kingston', 0x6f: 'STMicroelectronics', 0x74: 'Transcend',
    0x76: 'Patriot', 0x82: 'Sony', 0x9c: 'Angelbird or Hoodman', 0x9f: 'Kingston', 0xad: 'Longsys',
  },
  mmc: {
    0x02: 'SanDisk', 0x03: 'Toshiba', 0x11: 'Toshiba', 0x13: 'Micron', 0x15: 'Samsung',
    0x2c: 'Kingston', 0x37: 'KingMax', 0x44: 'ATP', 0x45: 'SanDisk', 0x70: 'Kingston',
    0x90: 'SK hynix', 0xfe: 'Micron',
  },
};

export function makerOf(type: CardType, manufacturerId: number | undefined): string | undefined {
  return MAKERS[type][manufacturerId ?? -1];
}
