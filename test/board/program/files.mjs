// Prints the same under Node and mmcsd-board. It works in the current folder.
import * as fs from 'node:fs/promises';
import { attempt } from './attempt.mjs';

const FAR = 5 * 2 ** 30 + 3;
const bytes = (...values) => new Uint8Array(values);
const contents = async (path) => [...(await fs.readFile(path))];

await fs.mkdir('work/deep/er', { recursive: true });
await fs.writeFile('work/é.txt', 'grüß 𝄞\n');
await fs.appendFile('work/é.txt', bytes(65, 0, 66));
await attempt('text', () => fs.readFile('work/é.txt', 'utf8'));
await fs.rename('work/é.txt', 'work/b');
await attempt('names', () => fs.readdir('work'));
await attempt('folder', async () => (await fs.stat('work')).isDirectory());
await attempt('missing', () => fs.readFile('work/none').catch(({ message }) => message));
await attempt('exists', () => fs.writeFile('work/b', '', { flag: 'wx' }));
await attempt('a folder', () => fs.readFile('work'));
await attempt('not empty', () => fs.rmdir('work'));
await attempt('NUL', () => fs.unlink('work/b\0c'));
await attempt('full', () => fs.writeFile('/dev/full', 'x'));
await attempt('bad data', () => fs.writeFile('work/b', 5).catch(({ name }) => name));
await attempt('kept', () => contents('work/b'));
await attempt('no size', () => fs.readFile('/proc/sys/kernel/ostype', 'utf8'));
await attempt('piped', async () => (await fs.readFile('/dev/stdin')).length);
await fs.writeFile('work/parts', [bytes(1, 2), 'c', new Uint16Array([0x0405])]);
await attempt('parts', () => contents('work/parts'));

const file = await fs.open('work/large', 'w+');
await attempt('far', async () => (await file.write(bytes(1, 2, 3, 4), 1, 2, FAR)).bytesWritten);
await file.write('near');
await file.write('N', 0);
await attempt('size', async () => [(await file.stat()).size, (await fs.stat('work/large')).size]);
await attempt('far', async () => [...(await file.read(bytes(9, 9, 9, 9), 1, 3, FAR)).buffer]);
await attempt('near', async () => [...(await file.read(bytes(9, 9), { position: 0 })).buffer]);
await attempt('outside', () => file.read(bytes(0), 0, 2, 0).catch(() => 'refused'));
await file.truncate(3);
await file.sync();
await Promise.all([file.write('!', 3), file.close()]);
await attempt('closed', () => file.stat());
await attempt('twice', () => file.close());
await attempt('left', () => contents('work/large'));
const many = Array.from({ length: 500 }, () => fs.stat('work/b'));
await attempt('many', async () => (await Promise.all(many)).length);
await fs.unlink('work/b');
await attempt('gone', () => fs.stat('work/b'));
