import { availableParallelism } from 'node:os';

export default {
  files: ['test/board/*.test.mjs', 'test/board/stock/*.test.mjs'],
  workerThreads: false,
  // A board keeps a core busy, so files run side by side, and within one `bootFor` takes turns.
  concurrency: availableParallelism(),
  // Every command has its own deadline. This one only has to outlast a cold build.
  timeout: '20m',
};
