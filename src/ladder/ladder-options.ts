import type { QueueAttributeName } from '@aws-sdk/client-sqs';
import { ConfigurationError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import {
  aBoolean,
  aClient,
  anInteger,
  checkOptions,
  checkValue,
  matching,
  type Rules,
  required,
} from '../base/options.js';
import { maxReceiveCountOf } from '../queue/redrive-policy.js';
import { MAX_VISIBILITY_SECONDS } from '../queue/visibility.js';
import { READ_RULES, type ReadOptions } from '../reading/read-options.js';
import { PRODUCER_RULES } from '../sending/send-options.js';
import type { SqsProducerOptions } from '../sending/sqs-producer.js';

/** Options of `RetryLadder`: its name, and those for sending and for reading. */
export interface RetryLadderOptions extends Omit<SqsProducerOptions, 'queueUrl'>, ReadOptions {
  /** The queues are `<name>-level-0`, `<name>-level-1`, … */
  name: string;
  /** Whether they are FIFO queues, whose names end in `.fifo`. Default `false`. */
  fifo?: boolean;
}

/** One level, for `create`. */
export interface LevelDefinition {
  /** The wait after each failed attempt on this level. */
  visibilityTimeoutSeconds: number;
  /** Attempts on this level before a message moves down. The last level keeps its messages. Default 1. */
  maxReceiveCount?: number;
  /** Further queue attributes, passed to SQS as given. The last level's may hold a `RedrivePolicy`, whose count is that level's attempts. */
  attributes?: Partial<Record<QueueAttributeName, string>>;
}

/** A level that exists. */
export interface Level {
  /** From 0. */
  level: number;
  name: string;
  queueUrl: string;
}

export const MAX_LEVELS = 100;
/** The highest `maxReceiveCount` that SQS takes. */
export const MAX_RECEIVES = 1000;

export const LADDER_RULES: Rules<RetryLadderOptions> = {
  ...PRODUCER_RULES,
  ...READ_RULES,
  // SQS allows 80 characters, and "-level-99.fifo" takes 14.
  name: required(matching(/^[\w-]{1,66}$/, 'up to 66 letters, digits, hyphens and underscores')),
  fifo: aBoolean,
  sqsClient: aClient,
};

const LEVEL_RULES: Rules<LevelDefinition> = {
  visibilityTimeoutSeconds: required(anInteger(0, MAX_VISIBILITY_SECONDS)),
  maxReceiveCount: anInteger(1, MAX_RECEIVES),
  attributes: {
    expected: 'an object of strings, without VisibilityTimeout or FifoQueue',
    accepts: (value) =>
      isObject(value) &&
      Object.entries(value).every(
        ([name, text]) => typeof text === 'string' && !/^(VisibilityTimeout|FifoQueue)$/.test(name),
      ),
  },
};

export function checkLevels(levels: readonly LevelDefinition[]): void {
  checkValue('RetryLadder.create: the argument', levels, {
    expected: `a list of 1 to ${MAX_LEVELS} levels`,
    accepts: () => Array.isArray(levels) && levels.length > 0 && levels.length <= MAX_LEVELS,
  });
  for (const [index, level] of levels.entries()) {
    const owner = `RetryLadder.create: level ${index}`;
    checkOptions(owner, level, LEVEL_RULES);
    if (level.attributes?.RedrivePolicy && index < levels.length - 1) {
      throw new ConfigurationError(
        `${owner} leads to the next one, so it cannot have a RedrivePolicy of its own.`,
      );
    }
  }
}

/**
 * The `maxReceiveCount` of each level's redrive policy. A message keeps its receive count when SQS moves it, so
 * these are running totals. The last level has one only if it brings a policy of its own.
 */
export function receiveCountLimits(levels: readonly LevelDefinition[]): (number | undefined)[] {
  let total = 0;
  return levels.map(({ maxReceiveCount = 1, attributes }, index) => {
    const attempts =
      index < levels.length - 1 ? maxReceiveCount : maxReceiveCountOf(attributes?.RedrivePolicy);
    if (attempts === Number.POSITIVE_INFINITY) return undefined;
    if (attempts === undefined) {
      throw new ConfigurationError(
        `RetryLadder.create: the RedrivePolicy of level ${index} is not JSON with a maxReceiveCount of 1 or more.`,
      );
    }
    total += attempts;
    if (total <= MAX_RECEIVES) return total;
    throw new ConfigurationError(
      `RetryLadder.create: the attempts up to level ${index} add up to ${total}, and SQS allows a message 1,000.`,
    );
  });
}
