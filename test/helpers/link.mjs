import { PassThrough } from 'node:stream';

/**
 * A card on a simulator, reached through both ends of the link in this process. `driver` has the
 * modules to use. `toBoard` and `toPc` are the streams between them, where a test can interfere.
 */
export function linkInProcess(
  driver,
  sim,
  options = {},
  { toBoard = new PassThrough(), toPc = new PassThrough() } = {},
) {
  const end = (input, output) =>
    driver.streamChannel(input, output, async () => {
      output.end();
      input.destroy();
      return '';
    });
  const openHost = (asked) => driver.openTarget({ ...asked, sim });
  const served = driver.serve(end(toBoard, toPc), openHost).catch((error) => error);
  const card = driver
    .connect(end(toPc, toBoard), 'test', options, options.linkTimeoutMs)
    .then((host) => {
      return new driver.Slot(host, options, (parts) => new driver.Card(parts)).soleCard();
    });
  return { card, served };
}

/** The modules of the build in `dist`, a file URL. */
export async function loadDriver(dist = new URL('../../dist/', import.meta.url)) {
  const names = [
    'index',
    'runtime/node/channels',
    'runtime/node/open',
    'driver/link/serve',
    'driver/link/remote-host',
    'driver/card/slot',
    'driver/card/card',
  ];
  const modules = await Promise.all(names.map((name) => import(new URL(`${name}.js`, dist))));
  return Object.assign({}, ...modules.map((module) => ({ ...module })));
}
