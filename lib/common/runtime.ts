// What the diagnostics need from Node or from mmcsd-board.

export interface OpenFile {
  read(
    into: Uint8Array,
    at: number,
    length: number,
    position: number,
  ): Promise<{ bytesRead: number }>;
  write(
    from: Uint8Array,
    at: number,
    length: number,
    position: number,
  ): Promise<{ bytesWritten: number }>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** A part of `node:fs/promises`. */
export interface FileSystem {
  open(path: string, flags: 'r' | 'r+' | 'w', mode?: number): Promise<OpenFile>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
  mkdir(path: string, options: { recursive: true }): Promise<unknown>;
}

/** Native, as a loop over every byte is too slow on the board. It also serves to compare sectors. */
export type Crc32 = (bytes: Uint8Array, value: number) => number;

export interface Runtime {
  readonly files: FileSystem;
  readonly crc32: Crc32;
  /** For what must outlast a reboot. It need not exist yet. */
  readonly stateFolder: string;
}
