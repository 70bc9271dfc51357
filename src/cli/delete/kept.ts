/** Why the payload of a deleted message stays. The codes are part of `--json`. */
export const KEPT_BECAUSE = {
  ASKED: '--keep-payloads was given',
  OTHER_BUCKET: 'the bucket is not the one that --bucket names',
  SHARED: 'other subscribers may share the object',
  STILL_NEEDED: 'another message points to the same object',
  QUEUE_NOT_SEEN: 'a message that could not be seen may point to the same object',
  DENIED:
    "S3 denied access. The object is gone, or needs s3:GetObject, or is in another account's bucket, which --bucket must name",
  UNREADABLE: 'the pointer or the object could not be read',
  UNCHECKED: 'S3 did not say whether the object is shared',
  IN_DOUBT: 'the message had become visible, and another reader may have it',
  INTERRUPTED: 'the command was stopped',
  DELETE_FAILED: 'S3 did not confirm the deletion',
} as const;

export type KeptCode = keyof typeof KEPT_BECAUSE;

/** What becomes of a payload. `doomed` ones are deleted after their messages, unless a reason to keep them turns up. */
export type Fate = 'inline' | 'missing' | 'doomed' | KeptCode;

export function isKept(fate: Fate): fate is KeptCode {
  return Object.hasOwn(KEPT_BECAUSE, fate);
}
