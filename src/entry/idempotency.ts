export { type IdempotencyOptions, idempotency } from '../idempotency/idempotency.js';
