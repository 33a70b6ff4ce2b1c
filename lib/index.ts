export * from './card/index.js';
export type { NodeCard as Card } from './node/node-card.js';
export { open, type OpenOptions, openSlot } from './node/open.js';
export {
  type CardDescription,
  type Fault,
  type SimCard,
  type SimOptions,
  type SimStats,
  Simulator,
} from './sim/simulator.js';
