// EDMA bypasses the MMU, so the buffer is only ever one that the board's owner has named.
import { refuseArgument } from '../../common/errors.js';
import { formatBytes, KIB, MIB, parseBytes, parseInteger } from '../../common/quantity.js';
import { viewOf } from '../../common/sectors.js';
import { hex, printable } from '../../common/text.js';
import type { MemoryRange } from './board.js';
import type { SocProfile } from './profiles.js';
import { overlaps, readSystemRam, readText, SetupError, type System } from './system.js';

const PAGE_BYTES = 4 * KIB;
const SMALLEST_BYTES = 64 * KIB;
const DEVICE_TREE = '/proc/device-tree';

/** `2M@0x87000000`, as the kernel writes its own memory ranges. */
export function parseMemoryRange(text: string, name: string): MemoryRange {
  const [size, address, ...rest] = text.split('@');
  if (!size || !address || rest.length > 0) {
    const message = `${name} cannot be "${printable(text)}"; give SIZE@ADDRESS, such as 2M@0x87000000`;
    refuseArgument(message);
  }
  return { bytes: parseBytes(size, name), address: parseInteger(address, name) };
}

export function describeMemory({ address, bytes }: MemoryRange): string {
  return `${formatBytes(bytes)} at ${hex(address)}`;
}

/** The buffer on the kernel's command line, where it stands beside the `mem=` that frees it. */
export function bufferOnCommandLine(system: System): MemoryRange | undefined {
  const words = readText(system, '/proc/cmdline').matchAll(/(?:^|\s)mmcsd\.dma[-_]buffer=(\S*)/g);
  const text = [...words].at(-1)?.[1];
  return text === undefined ? undefined : parseMemoryRange(text, "the kernel's mmcsd.dma_buffer");
}

/** The exact words that take a buffer from the top of the kernel's memory. */
export function dmaBufferFix(system: System): string {
  const { address, bytes } = readSystemRam(system).reduce((a, b) => (b.bytes > a.bytes ? b : a));
  // Whole 4 MiB blocks, since the kernel may treat the rest of its last block as RAM.
  const keptMib = 4 * Math.floor(bytes / (4 * MIB)) - 4;
  const words = `mem=${keptMib}M mmcsd.dma_buffer=2M@${hex(address + keptMib * MIB)}`;
  return `put \`${words}\` on the kernel's command line, in place of any other mem=`;
}

/** The RAM that is fitted, where a device tree tells. Addresses past it may alias the kernel's. */
function fittedRam(system: System): MemoryRange[] {
  const nodes = (system.list(DEVICE_TREE) ?? []).filter((name) => /^memory(@|$)/.test(name));
  return nodes.flatMap((node) => {
    const reg = system.read(`${DEVICE_TREE}/${node}/reg`) ?? new Uint8Array();
    const cells = viewOf(reg);
    return Array.from({ length: Math.floor(reg.length / 8) }, (_, bank) => ({
      address: cells.getUint32(8 * bank),
      bytes: cells.getUint32(8 * bank + 4),
    })).filter(({ bytes }) => bytes > 0);
  });
}

function flawOf(system: System, soc: SocProfile, buffer: MemoryRange): string | undefined {
  const { address, bytes } = buffer;
  const isInside = (start: number, end: number): boolean =>
    address >= start && address + bytes <= end;
  const ram = readSystemRam(system).find((range) => overlaps(range, buffer));
  if (ram)
    return `overlaps System RAM (${describeMemory(ram)}), so EDMA would overwrite the kernel`;
  if (!isInside(soc.ddr.start, soc.ddr.end)) return `is not in the ${soc.title}'s DDR memory`;
  const fitted = fittedRam(system);
  if (
    fitted.length > 0 &&
    !fitted.some((bank) => isInside(bank.address, bank.address + bank.bytes))
  ) {
    return 'lies outside the RAM that the device tree says is fitted';
  }
  if (address % PAGE_BYTES !== 0 || bytes % PAGE_BYTES !== 0) return 'is not whole 4 KiB pages';
  return bytes < SMALLEST_BYTES ? `is smaller than ${formatBytes(SMALLEST_BYTES)}` : undefined;
}

export function checkDmaBuffer(system: System, soc: SocProfile, buffer: MemoryRange): void {
  const flaw = flawOf(system, soc, buffer);
  if (!flaw) return;
  const problem = `the DMA buffer (${describeMemory(buffer)}) ${flaw}`;
  throw new SetupError('BAD_DMA_BUFFER', problem, dmaBufferFix(system));
}
