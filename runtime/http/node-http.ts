// From Node 22 on, importing node:http reads its WebSocket export, and so loads a whole HTTP client: 13 MB for each pod.
export const { createServer, Server, ServerResponse, STATUS_CODES } = process.getBuiltinModule('node:http');
