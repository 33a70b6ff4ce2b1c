// Putting the kernel's drivers on the controller, and taking them off.

export const CARD_DEVICE = '/sys/bus/mmc/devices/mmc?:*';
export const REQUEST_KIB = '/sys/block/mmcblk0/queue/max_sectors_kb';

function waitFor(path) {
  return `for try in $(seq 100); do [ -e ${path} ] && break; usleep 50000; done; ls -d ${path}`;
}

/**
 * Binds Linux's `davinci_mmc` and waits for it to find the card. `cardDriver` is `mmc_block`, for
 * /dev/mmcblk0, or `mmc_test`. `parameters` are further ones for `davinci_mmc`.
 */
export async function loadLinuxDriver(board, options = {}) {
  const { dma = true, cardDriver = 'mmc_block', parameters = '' } = options;
  await board.sh(`
    insmod /lib/modules/${cardDriver}.ko
    insmod /lib/modules/davinci_mmc.ko use_dma=${Number(dma)} ${parameters}
    ${waitFor(cardDriver === 'mmc_block' ? '/dev/mmcblk0' : `${CARD_DEVICE}/driver`)}`);
  if (!dma && cardDriver === 'mmc_block') await limitRequestsToOnePage(board);
}

/**
 * By PIO, Linux's driver never gets past a request's second segment, and puts the later ones' data
 * there. linux-drivers.test.mjs shows it. A request of one page has no third segment.
 */
export async function limitRequestsToOnePage(board) {
  await board.sh(`echo 4 >${REQUEST_KIB}`);
}

export async function unloadLinuxDriver(board) {
  await board.sh('rmmod davinci_mmc; rmmod $(grep -o "^mmc_[a-z]*" /proc/modules)');
}

/** Gives the controller a UIO device from the device tree. */
export async function loadUio(board) {
  await board.sh('insmod /lib/modules/uio_pdrv_genirq.ko of_id=generic-uio; ls /dev/uio0');
}

export async function unloadUio(board) {
  await board.sh('rmmod uio_pdrv_genirq');
}

/** The interrupt lines of a DM644x, which the generic board has on every chip. */
export const LINE = { mmc: 26, edmaDone: 16, edmaError: 17 };

/** Linux's number for one of those lines, and how often it has fired, from /proc/interrupts. */
export async function interruptOn(board, line) {
  const table = await board.sh('cat /proc/interrupts');
  const row = table.match(new RegExp(`^ *(\\d+): +(\\d+) +\\w+ +${line} `, 'm'));
  if (!row) throw new Error(`No handler on line ${line}:\n${table}`);
  return { irq: Number(row[1]), count: Number(row[2]) };
}
