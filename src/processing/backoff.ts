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

const seconds = aNumber(0);

/** Ready-made values for the `backoff` option. */
export const backoff = {
  /** Up to 2, 4, 8, … seconds. */
  exponential(options: ExponentialOptions = {}): (attempt: number) => number {
    const rules = { baseSeconds: aNumber(0.001), factor: aNumber(1), maxSeconds: seconds, jitter: aBoolean };
    checkOptions('backoff.exponential', options, rules);
    const { baseSeconds = 2, factor = 2, maxSeconds = 900, jitter = true } = options;
    return (attempt) =>
      Math.min(maxSeconds, baseSeconds * factor ** (attempt - 1)) * (jitter ? 0.5 + Math.random() / 2 : 1);
  },

  /** Attempt n waits n to the power of `exponent`: 8 seconds before the second, then 27, 64, … */
  polynomial(options: PolynomialOptions = {}): (attempt: number) => number {
    checkOptions('backoff.polynomial', options, { exponent: seconds, maxSeconds: seconds });
    const { exponent = 3, maxSeconds = 900 } = options;
    return (attempt) => Math.min(maxSeconds, (attempt + 1) ** exponent);
  },

  /** These waits in turn. The last one repeats. */
  fixed(delaysSeconds: readonly number[]): (attempt: number) => number {
    checkValue('backoff.fixed: the argument', delaysSeconds, listOf(seconds));
    const delays = [...delaysSeconds];
    return (attempt) => delays[Math.min(attempt, delays.length) - 1] ?? 0;
  },
};
