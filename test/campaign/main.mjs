// npm run campaign [-- --operations N --seed N]
import { parseArgs } from 'node:util';
import { loadDriver } from '../helpers/link.mjs';
import { runCampaign } from './campaign.mjs';

const options = {
  operations: { type: 'string', default: '100000' },
  seed: { type: 'string', default: '1' },
};
const { operations, seed } = parseArgs({ options }).values;
if (!/^[1-9]\d*$/.test(operations) || !/^\d+$/.test(seed)) throw new Error('give whole numbers');

const tally = await runCampaign(await loadDriver(), {
  operations: Number(operations),
  seed: Number(seed),
  onProgress: ({ operations: done }) => done % 10_000 === 0 && console.error(`${done} operations`),
});
console.log(tally);
