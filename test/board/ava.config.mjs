export default {
  files: ['test/board/*.test.mjs'],
  workerThreads: false,
  // Each board keeps a core busy, and has its own deadline for every command.
  serial: true,
  timeout: '10m',
};
