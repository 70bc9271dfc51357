import type { SQSRecord } from 'aws-lambda';
import { aBoolean, aNumber, checkOptions, checkValue, listOf } from '../base/options.js';

/** The seconds to wait after failed attempt number `attempt`, which counts from 1. */
export type Backoff = (attempt: number, record: SQSRecord, error: Error) => number;

/** Options of `backoff.exponential`. */
export interface ExponentialOptions {
  /** The wait after the first attempt. Default 2. */
  baseSeconds?: number;
  /** What each further attempt multiplies it by. Default 2. */
  factor?: number;
  /** Default 900. */
  maxSeconds?: number;
  /** Wait between half of that time and all of it. Default `true`. */
  jitter?: boolean;
}

/** Options of `backoff.polynomial`. */
export interface PolynomialOptions {
  /** Default 3. */
  exponent?: number;
  /** Default 900. */
  maxSeconds?: number;
}

type Waits = (attempt: number) => number;

/** Registered, as a back-off may come from the other build. */
const SHORTEST: unique symbol = Symbol.for('sqs-large-message.shortest-waits');

const seconds = aNumber(0);

/** The least that a ready-made back-off waits. Absent for a user's own function. */
export function shortestWaitsOf(given: Backoff): Waits | undefined {
  return (given as { [SHORTEST]?: Waits })[SHORTEST];
}

function readyMade(waits: Waits, shortest: Waits = waits): Waits {
  return Object.defineProperty(waits, SHORTEST, { value: shortest });
}

/** Ready-made values for the `backoff` option. */
export const backoff = {
  /** Up to 2, 4, 8, … seconds. */
  exponential(options: ExponentialOptions = {}): (attempt: number) => number {
    const rules = { baseSeconds: aNumber(0.001), factor: aNumber(1), maxSeconds: seconds, jitter: aBoolean };
    checkOptions('backoff.exponential', options, rules);
    const { baseSeconds = 2, factor = 2, maxSeconds = 900, jitter = true } = options;
    const longest: Waits = (attempt) => Math.min(maxSeconds, baseSeconds * factor ** (attempt - 1));
    if (!jitter) return readyMade(longest);
    return readyMade(
      (attempt) => longest(attempt) * (0.5 + Math.random() / 2),
      (attempt) => longest(attempt) / 2,
    );
  },

  /** Attempt n waits n to the power of `exponent`: 8 seconds before the second, then 27, 64, … */
  polynomial(options: PolynomialOptions = {}): (attempt: number) => number {
    checkOptions('backoff.polynomial', options, { exponent: seconds, maxSeconds: seconds });
    const { exponent = 3, maxSeconds = 900 } = options;
    return readyMade((attempt) => Math.min(maxSeconds, (attempt + 1) ** exponent));
  },

  /** These waits in turn. The last one repeats. */
  fixed(delaysSeconds: readonly number[]): (attempt: number) => number {
    checkValue('backoff.fixed: the argument', delaysSeconds, listOf(seconds));
    const delays = [...delaysSeconds];
    return readyMade((attempt) => delays[Math.min(attempt, delays.length) - 1] ?? 0);
  },
};
