import { availableParallelism } from 'node:os';

/** `Promise.all` over `work`, with no more at once than there are cores. */
export async function inTurns(items, work) {
  const [queue, results] = [items.entries(), []];
  const worker = async () => {
    for (const [at, item] of queue) results[at] = await work(item);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, worker));
  return results;
}
