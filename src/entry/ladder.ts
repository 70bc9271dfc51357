export type { Level, LevelDefinition, RetryLadderOptions } from '../ladder/ladder-options.js';
export { RetryLadder } from '../ladder/retry-ladder.js';
