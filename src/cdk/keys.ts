import type { IAlias, IKey } from 'aws-cdk-lib/aws-kms';
import { resourceOf } from './template.js';

export const isAlias = (key: IKey): key is IAlias => 'aliasName' in key;

/** The key behind an alias of this app. An imported alias does not know its key. */
export function targetOf(key: IKey): IKey {
  return isAlias(key) && resourceOf(key) ? key.aliasTargetKey : key;
}
