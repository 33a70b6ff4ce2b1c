// What the card says about itself: protection, wear, and claims that contradict each other.
import { formatBytes, MIB, SECTOR_BYTES } from '../../../common/quantity.js';
import { hex, printable } from '../../../common/text.js';
import { OCR_HIGH_CAPACITY } from '../../../driver/card/protocol/identify.js';
import type { ExaminedCard } from '../diagnosis.js';
import { type Findings, RESCUE } from './findings.js';

const GIB = 1024 * MIB;
const PRE_EOL = { warning: 2, urgent: 3 };
const LIFE = { lastTenth: 10, exceeded: 11 };
/** Basic commands, block reads and application commands. */
const SD_NEEDED_CLASSES = 0x105;
/** The OEM letters that go with a manufacturer ID on every genuine card. */
const SD_OEMS: Record<number, string> = { 0x01: 'PA', 0x02: 'TM', 0x1b: 'SM' };

type Oddity = string | false;
type Check = (card: ExaminedCard) => Oddity;

function isSectorAddressed({ registers }: ExaminedCard): boolean {
  return (parseInt(registers.ocr, 16) & OCR_HIGH_CAPACITY) !== 0;
}

/** Many names end in the size, as `SD16G` does. */
function namedSize({ productName = '', capacityBytes }: ExaminedCard): string | false {
  if (capacityBytes === undefined) return false;
  const gigabytes = Number(/^[A-Z]{2,3}(\d\d)G$/.exec(productName)?.[1] ?? 0);
  const isOff = capacityBytes > 1.5 * gigabytes * GIB || capacityBytes < 0.4 * gigabytes * GIB;
  return (
    gigabytes > 0 &&
    Number.isInteger(Math.log2(gigabytes)) &&
    isOff &&
    `the name "${printable(productName)}" suggests ${gigabytes} GB, and the card claims ${formatBytes(capacityBytes)}`
  );
}

const EVERY_CARD: readonly Check[] = [
  ({ manufacturerId, productName }): Oddity =>
    manufacturerId === 0 &&
    /^(N\/A)?$/.test(productName ?? '') &&
    'the CID names no maker and no product, as on an unfinished card',
  ({ month = 1 }): Oddity =>
    (month < 1 || month > 12) && `the CID says that it was made in month ${month}`,
  ({ tranSpeedHz }): Oddity => tranSpeedHz === 0 && "the CSD's top clock has a reserved code",
  namedSize,
];

const SD: readonly Check[] = [
  (card): Oddity =>
    isSectorAddressed(card) !== (card.csdStructure === 1) &&
    `the OCR says ${isSectorAddressed(card) ? 'high' : 'standard'} capacity, and the CSD has the other kind's layout`,
  ({ csdStructure, sdSpec = 2 }): Oddity =>
    csdStructure === 1 &&
    sdSpec < 2 &&
    'the CSD is of a high-capacity card, and the SCR says SD 1.x',
  ({ capacityBytes = 0, sdVersion }): Oddity =>
    capacityBytes > 32 * GIB &&
    sdVersion === '2.0' &&
    'the size needs SD 3.0, and the SCR says 2.0',
  ({ busWidths = 5 }): Oddity =>
    (busWidths & 5) !== 5 && 'the SCR lacks a bus width that every SD card has',
  ({ commandClasses = SD_NEEDED_CLASSES }): Oddity =>
    (commandClasses & SD_NEEDED_CLASSES) !== SD_NEEDED_CLASSES &&
    'the CSD lacks a command class that every SD card has',
  ({ manufacturerId = 0, oemId = 0 }): Oddity => {
    const usual = SD_OEMS[manufacturerId];
    const isOther = usual !== undefined && usual !== String.fromCharCode(oemId >> 8, oemId & 0xff);
    return (
      isOther && `maker ${hex(manufacturerId, 2)} goes with OEM "${usual}", not ${hex(oemId, 4)}`
    );
  },
];

const MMC: readonly Check[] = [
  (card): Oddity =>
    isSectorAddressed(card) &&
    card.secCount === 0 &&
    'the OCR says sector addresses, and SEC_COUNT is 0',
  (card): Oddity =>
    !isSectorAddressed(card) &&
    (card.secCount ?? 0) * SECTOR_BYTES > 2 * GIB &&
    'SEC_COUNT is over 2 GiB, and the OCR says byte addresses',
];

function judgeWear(
  found: Findings,
  { preEol = 0, lifeTimeA = 0, lifeTimeB = 0 }: ExaminedCard,
): void {
  // Higher codes are reserved, and say nothing.
  const life = Math.max(...[lifeTimeA, lifeTimeB].map((code) => (code > LIFE.exceeded ? 0 : code)));
  if (preEol === PRE_EOL.urgent || life === LIFE.exceeded) {
    const reason =
      life === LIFE.exceeded
        ? 'it has exceeded its rated life'
        : 'its reserve blocks are nearly gone';
    found.add({
      id: 'worn-out',
      blames: 'card',
      text: `The device reports that ${reason}.`,
      advice: RESCUE,
    });
  } else if (preEol === PRE_EOL.warning || life === LIFE.lastTenth) {
    const reason =
      life === LIFE.lastTenth ? 'over 90% of its rated life' : 'most of its reserve blocks';
    found.add({
      id: 'wear',
      text: `The device reports that it has used ${reason}.`,
      advice: 'Plan to replace it.',
    });
  }
}

function judgeProtection(found: Findings, card: ExaminedCard): void {
  if (card.locked) {
    found.traits.password = 'unknown';
    found.add({
      id: 'locked',
      blames: 'card',
      text: 'The card is locked with a password, and gives no data.',
      advice:
        'Run this again with --password. Without it, only `force-erase` frees the card, and that destroys its data.',
    });
  }
  if (card.lockTab === 'set') {
    const text = "The card's lock tab is set, so the board refuses to write to it.";
    found.add({
      id: 'lock-tab',
      text,
      advice: 'If nobody meant that, slide the tab towards the contacts.',
    });
  }
  if (!card.permanentWriteProtect && !card.temporaryWriteProtect) return;
  found.add({
    id: 'write-protected',
    text: `The card is write-protected${card.permanentWriteProtect ? ' for good' : ''}, so every write fails.`,
    advice: card.permanentWriteProtect
      ? 'If nobody meant that, the card has protected itself because it is worn: replace it.'
      : 'If nobody meant that, lift it with `protect off`.',
  });
}

export function judgeRegisters(found: Findings, card: ExaminedCard): void {
  judgeProtection(found, card);
  judgeWear(found, card);
  const checks = [...EVERY_CARD, ...(card.type === 'sd' ? SD : MMC)];
  const oddities = checks.map((check) => check(card)).filter(Boolean);
  if (oddities.length === 0) return;
  found.add({
    id: 'odd-registers',
    text: `The registers do not add up: ${oddities.join('; ')}.`,
    advice: 'Fakes look like this: run `probe`.',
  });
}
