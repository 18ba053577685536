using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>The way back from the code inside <c>Result.Native</c> or <c>Result.Capture</c>.</summary>
public static class NativeCalls
{
    /// <summary>The event of the handler that returned the native result, or that a policy is judging.</summary>
    public static Event GetEvent(this HttpContext http) => http.Features.Get<Event>()
        ?? throw new InvalidOperationException("This works only inside Result.Native, Result.Capture or a policy.");

    /// <summary>
    /// Sends a result as this response, under the stream laws. It throws if the transfer has to be broken.
    /// </summary>
    public static Task SendAsync(this HttpContext http, Result result) =>
        http.Features.Get<INativeCall>()?.SendAsync(result)
            ?? throw new InvalidOperationException("This works only inside Result.Native or Result.Capture.");
}

internal interface INativeCall
{
    Task SendAsync(Result result);
}
