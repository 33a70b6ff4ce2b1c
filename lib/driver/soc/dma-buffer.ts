// EDMA bypasses the MMU, so the buffer is only ever one that the board's owner has named.
import { refuseArgument } from '../../common/errors.js';
import { formatBytes, KIB, MIB, parseBytes, parseInteger } from '../../common/quantity.js';
import { hex, printable } from '../../common/text.js';
import type { MemoryRange } from './board.js';
import { DEVICE_TREE, fittedRam, readCells, reservedMemory } from './device-tree.js';
import type { SocProfile } from './profiles.js';
import type { System } from './system.js';
import { kernelParameter, overlaps, readIomem, readSystemRam, SetupError } from './system.js';

const PAGE_BYTES = 4 * KIB;
const SMALLEST_BYTES = 64 * KIB;
/** The kernel may treat all of the last such block that it touches as RAM. */
const BLOCK_BYTES = 4 * MIB;
const ADVISED_BYTES = 2 * MIB;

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
  const text = kernelParameter(system, 'mmcsd\\.dma[-_]buffer');
  return text === undefined ? undefined : parseMemoryRange(text, "the kernel's mmcsd.dma_buffer");
}

function endOfMemory({ address, bytes }: MemoryRange): number {
  return address + bytes;
}

/**
 * RAM that is known to be there. Past its end the addresses repeat, and reach the kernel's memory.
 * Without a device tree, all that is known is that its size is a power of two.
 */
function knownRam(
  system: System,
  soc: SocProfile,
  kernelRam: readonly MemoryRange[],
): MemoryRange[] {
  const fitted = fittedRam(system);
  if (fitted.length > 0) return fitted;
  const used = Math.max(...kernelRam.map(endOfMemory)) - soc.ddr.start;
  return [{ address: soc.ddr.start, bytes: 2 ** Math.ceil(Math.log2(used)) }];
}

function flawOf(
  system: System,
  soc: SocProfile,
  buffer: MemoryRange,
  kernelRam: readonly MemoryRange[],
): string | undefined {
  const { address, bytes } = buffer;
  const isInside = (start: number, end: number): boolean =>
    address >= start && address + bytes <= end;
  const ram = kernelRam.find((range) => overlaps(range, buffer));
  if (ram)
    return `overlaps System RAM (${describeMemory(ram)}), so EDMA would overwrite the kernel`;
  if (!isInside(soc.ddr.start, soc.ddr.end)) return `is not in the ${soc.title}'s DDR memory`;
  const claim = [
    ...readIomem(system).filter(
      ({ name }) => !/^(System RAM|Kernel |reserved$)|uio|mmcsd/i.test(name),
    ),
    // A node is ours if it is named so, or if nothing uses it and it is exactly the buffer.
    ...reservedMemory(system).filter(
      (node) =>
        !node.name.includes('mmcsd') &&
        (node.isInUse || node.address !== address || node.bytes !== bytes),
    ),
  ].find((range) => overlaps(range, buffer));
  if (claim)
    return `overlaps what "${printable(claim.name)}" has claimed (${describeMemory(claim)})`;
  if (!knownRam(system, soc, kernelRam).some((bank) => isInside(bank.address, endOfMemory(bank))))
    return "lies outside the RAM that is known to be fitted, where an address may reach the kernel's memory";
  if (address % PAGE_BYTES !== 0 || bytes % PAGE_BYTES !== 0) return 'is not whole 4 KiB pages';
  return bytes < SMALLEST_BYTES ? `is smaller than ${formatBytes(SMALLEST_BYTES)}` : undefined;
}

/** The kernel's memory in order, with the holes that the device tree cuts filled in again. */
function memoryRanges(system: System): MemoryRange[] {
  const ranges: MemoryRange[] = [];
  const [ram, reserved] = [readSystemRam(system), reservedMemory(system)];
  for (const next of [...ram, ...reserved].sort((a, b) => a.address - b.address)) {
    const last = ranges.at(-1);
    if (last && next.address <= endOfMemory(last)) {
      const bytes = Math.max(last.bytes, endOfMemory(next) - last.address);
      ranges.splice(-1, 1, { address: last.address, bytes });
    } else if (ram.includes(next)) ranges.push(next);
  }
  return ranges;
}

/** Where the boot loader put the initrd, with room for a device tree just below it. */
function initrdRange(system: System): MemoryRange[] {
  const chosen = (name: string): number | undefined =>
    readCells(system, `${DEVICE_TREE}/chosen/linux,initrd-${name}`).at(-1);
  const [, at, size] =
    /^(0x[\da-f]+),(0x[\da-f]+|\d+[KM]?)$/i.exec(kernelParameter(system, 'initrd(?:mem)?') ?? '') ??
    [];
  const [start, end] =
    at && size
      ? [Number(at), Number(at) + parseBytes(size, 'initrd=')]
      : [chosen('start'), chosen('end')];
  return start && end ? [{ address: start - MIB / 4, bytes: end - start + MIB / 4 }] : [];
}

function memWords(ranges: readonly MemoryRange[], soc: SocProfile): string {
  const isPlain = ranges.length === 1 && ranges[0]?.address === soc.ddr.start;
  return ranges
    .map(({ address, bytes }) => {
      const size = bytes % MIB === 0 ? `${bytes / MIB}M` : `${Math.floor(bytes / KIB)}K`;
      return `mem=${size}${isPlain ? '' : `@${hex(address)}`}`;
    })
    .join(' ');
}

/** The exact words that take a buffer from the kernel's memory, as high up as nothing else is. */
export function dmaBufferFix(system: System, soc: SocProfile): string {
  const ranges = memoryRanges(system);
  const occupied = [...reservedMemory(system), ...initrdRange(system)];
  for (const range of ranges.toReversed()) {
    const top = range.address + range.bytes - (range.bytes % BLOCK_BYTES);
    for (let address = top - BLOCK_BYTES; address > range.address; address -= BLOCK_BYTES) {
      const after = address + BLOCK_BYTES;
      const pieces = [
        { address: range.address, bytes: address - range.address },
        ...(after < top ? [{ address: after, bytes: endOfMemory(range) - after }] : []),
      ];
      const kept = ranges.flatMap((each) => (each === range ? pieces : [each]));
      const hidden = { address, bytes: after < top ? BLOCK_BYTES : endOfMemory(range) - address };
      if (occupied.some((each) => overlaps(each, hidden))) continue;
      if (flawOf(system, soc, { address, bytes: ADVISED_BYTES }, kept)) continue;
      const words = `${memWords(kept, soc)} mmcsd.dma_buffer=${ADVISED_BYTES / MIB}M@${hex(address)}`;
      const limit = `setenv bootm_size ${hex(address - soc.ddr.start)}`;
      return `put \`${words}\` on the kernel's command line, in place of any other mem=. In U-Boot also run \`${limit}\`, so that it moves no ramdisk or device tree into the hidden memory`;
    }
  }
  return 'the kernel has no 4 MiB to spare, so leave the buffer out and let the CPU move the data';
}

export function checkDmaBuffer(system: System, soc: SocProfile, buffer: MemoryRange): void {
  const flaw = flawOf(system, soc, buffer, readSystemRam(system));
  if (!flaw) return;
  const problem = `the DMA buffer (${describeMemory(buffer)}) ${flaw}`;
  throw new SetupError('BAD_DMA_BUFFER', problem, dmaBufferFix(system, soc));
}
