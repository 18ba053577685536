export type FollowEvent = {
    /**
     * Its name, which is "message" if it has none.
     */
    type: string;
    /**
     * Text, or JSON to parse.
     */
    data: string;
    /**
     * Its own id, if it has one.
     */
    id: string | undefined;
};
export type FollowOptions = {
    /**
     * That of the first request.
     */
    method?: string;
    /**
     * That of the first request. The stream is resumed with GETs.
     */
    body?: XMLHttpRequestBodyInit;
    /**
     * Where those GETs go, if the answer names no place. The same URL by default.
     */
    resumeUrl?: string | URL;
    /**
     * A function is asked before every attempt, and told whether the last one got a 401.
     */
    headers?: HeadersInit | ((attempt: {
        unauthorized: boolean;
    }) => HeadersInit | Promise<HeadersInit>);
    /**
     * As for fetch.
     */
    credentials?: RequestCredentials;
    /**
     * Where to go on from.
     */
    lastEventId?: string;
    /**
     * Stops following.
     */
    signal?: AbortSignal;
    /**
     * Gives the connection back while the tab is hidden.
     */
    pauseWhenHidden?: boolean;
    /**
     * How many milliseconds to wait for headers, or for any byte. 45,000 by default.
     */
    silenceTimeout?: number;
    /**
     * Shows the connection.
     */
    onState?: (state: "open" | "reconnecting" | "paused", cause?: unknown) => void;
    /**
     * Gets what a later call needs to resume, each time that changes.
     */
    onPosition?: (position: {
        url: string;
        lastEventId: string;
    }) => void;
};
/** Why a stream did not come to a good end. */
export declare class FollowError extends Error {
    kind: "failed" | "invalid" | "lost" | "not-resumable" | "refused" | "reset" | "stopped";
    /** The HTTP status of the refusal or the problem. */
    status: number | undefined;
    /** What the server said, as problem details. */
    problem: Record<string, any> | undefined;
    name: string;
    /**
     * @param {"failed" | "stopped" | "lost" | "refused" | "reset" | "not-resumable" | "invalid"} kind
     * @param {string} message
     * @param {{ status?: number, problem?: Record<string, any>, cause?: unknown }} [details]
     */
    constructor(kind: "failed" | "stopped" | "lost" | "refused" | "reset" | "not-resumable" | "invalid", message: string, details?: {
        status?: number;
        problem?: Record<string, any>;
        cause?: unknown;
    });
}
/**
 * Gives each event to the listener with its name, once and in order, through any number of broken connections.
 * @param {string | URL} url
 * @param {Record<string, (event: FollowEvent) => unknown>} listeners The next event waits for a promise that one gives.
 * @param {FollowOptions} [options]
 * @returns {Promise<void>} Fulfilled only by a stream that has completed, or a 204.
 */
export declare function follow(url: string | URL, listeners: Record<string, (event: FollowEvent) => unknown>, options?: FollowOptions): Promise<void>;
