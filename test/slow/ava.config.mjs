export default { files: ['test/slow/*.test.mjs'], workerThreads: false, timeout: '10m' };
