import { PassThrough, Readable, Writable } from 'node:stream';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { Card, type TransferOptions, type WriteFromOptions } from '../../driver/card/card.js';

/** A card on Node, where it also has streams. */
export class NodeCard extends Card {
  /** `readChunks` as a stream. Without `count`, it reads to the end of the partition. */
  createReadStream(sector: number = 0, count?: number, options: TransferOptions = {}): Readable {
    const { sectors, bootPartitionBytes = 0 } = this.info;
    const end =
      (options.partition ?? 'user') === 'user' ? sectors : bootPartitionBytes / SECTOR_BYTES;
    const chunks = this.readChunks(sector, count ?? Math.max(end - sector, 0), options);
    return Readable.from(chunks, { objectMode: false });
  }

  /** `writeFrom` as a stream. It finishes once the card has programmed the last byte. */
  createWriteStream(sector: number = 0, options: WriteFromOptions = {}): Writable {
    const buffer = new PassThrough();
    const writing = this.writeFrom(sector, buffer.iterator({ destroyOnReturn: false }), options);
    const stream = new Writable({
      // The writer may reuse a chunk once its callback has run, and it could still be in `buffer`.
      write: (chunk: Buffer, _, done): void => void buffer.write(Buffer.from(chunk), done),
      final(done): void {
        buffer.end();
        writing.then(() => done(), done);
      },
      destroy(error, done): void {
        buffer.destroy();
        const finish = (): void => done(error);
        writing.then(finish, finish);
      },
    });
    writing.catch((error: unknown) => stream.destroy(error as Error));
    return stream;
  }
}
