// events/peers holds what other libraries really sent: a Lambda event, with its payloads in one more field.

/** What each peer was given to send: 1.2 MB of JSON. */
export const PEER_BODY: string = JSON.stringify({ note: 'é漢😀 '.repeat(120_000) });
export const PEER_ATTRIBUTE = 'Café 東京';
