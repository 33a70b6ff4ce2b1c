// Which cards a job takes.
import { MmcsdError } from '../../common/errors.js';
import { formatBytes } from '../../common/quantity.js';
import { hex, quote } from '../../common/text.js';
import type { CardKind, DeviceInfo } from '../../driver/block-device.js';
import type { JobField } from './job-field.js';

export interface Acceptance {
  readonly mostBytes: number;
  /** Throws for a card that must not be written to. */
  check(info: DeviceInfo): void;
}

const KINDS: readonly CardKind[] = ['SD 1.x', 'SDSC', 'SDHC', 'SDXC', 'MMC', 'eMMC'];
const MOST_CHOICES = 256;

export function readAcceptance(section: JobField): Acceptance {
  const accept = section.given?.keys([
    'minCapacity',
    'maxCapacity',
    'manufacturerIds',
    'productNames',
    'kinds',
  ]);
  const leastBytes = accept?.at('minCapacity').given?.whole() ?? 0;
  const mostBytes = accept?.at('maxCapacity').given?.whole(leastBytes) ?? Infinity;
  const choices = (key: string, read: (field: JobField) => string): string[] | undefined => {
    const list = accept?.at(key).given?.list(MOST_CHOICES).map(read);
    return list?.length === 0 ? section.at(key).refuse('is empty, so no card would pass') : list;
  };
  const makers = choices('manufacturerIds', (field) => hex(field.whole(0, 0xffffff), 2));
  const products = choices('productNames', (field) => quote(field.text().trim()));
  const kinds = choices('kinds', (field) => field.choice(KINDS));

  function objection(info: DeviceInfo): string | undefined {
    const holds = `holds ${info.capacityBytes} bytes (${formatBytes(info.capacityBytes)})`;
    if (info.capacityBytes < leastBytes) return `${holds}, and the job wants ${leastBytes} or more`;
    if (info.capacityBytes > mostBytes) return `${holds}, and the job wants ${mostBytes} or less`;
    const traits = [
      ['manufacturer ID', hex(info.manufacturerId, 2), makers],
      ['product name', quote(info.productName.trim()), products],
      ['kind', info.kind, kinds],
    ] as const;
    const [trait, actual, wanted] =
      traits.find(([, value, list]) => list && !list.includes(value)) ?? [];
    return wanted && `has the ${trait} ${actual}, and the job wants ${wanted.join(' or ')}`;
  }

  return {
    mostBytes,
    check(info): void {
      const problem = objection(info);
      if (problem) throw new MmcsdError('CARD_REJECTED', `the card ${problem}; use another card`);
      if (info.locked)
        throw new MmcsdError('CARD_LOCKED', 'the card has a password; clear it, or use another');
      if (info.writeProtected)
        throw new MmcsdError('WRITE_PROTECTED', 'the card is write-protected; use another card');
    },
  };
}
