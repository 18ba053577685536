using System.Net;

namespace H3.Fx.Client;

/// <summary>Why one attempt did not bring the stream to its end.</summary>
internal sealed record AttemptFailure(
    string Description, Exception? Cause = null, HttpStatusCode? Status = null, RemoteProblem? Problem = null,
    TimeSpan? RetryAfter = null)
{
    public static AttemptFailure Of(Exception? fault) =>
        new(fault?.Message ?? "The body ended before the stream did.", fault);

    public static async Task<AttemptFailure> FromResponseAsync(Connection connection, TimeProvider time)
    {
        var (status, headers) = (connection.Response!.StatusCode, connection.Response.Headers);
        var problem = await connection.ReadProblemAsync().ConfigureAwait(false);

        // A date is compared with the server's clock, which may differ from ours.
        var wait = headers.RetryAfter?.Delta ?? (headers.RetryAfter?.Date - (headers.Date ?? time.GetUtcNow()));
        return new($"The server answered {(int)status}{(problem is null ? "." : $": {problem}")}",
            null, status, problem, wait);
    }

    public RemoteStreamException ToException(RemoteStreamError error, string? reason = null) =>
        new(error, reason is null ? Description : $"{reason} {Description}", Cause, Status) { Problem = Problem };
}
