// The worker that pbatchQueryDecode could have had.
import { pbatchQueryDecode } from "@x/http/query";

const scope = self as unknown as Worker;
scope.onmessage = ({ data }) => scope.postMessage(pbatchQueryDecode(data));
