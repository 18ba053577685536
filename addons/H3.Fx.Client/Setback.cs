using System.Net;

namespace H3.Fx.Client;

/// <summary>Why one attempt did not bring the stream to its end.</summary>
internal sealed record Setback(
    string Description, Exception? Cause = null, HttpStatusCode? Status = null, RemoteProblem? Problem = null,
    TimeSpan? RetryAfter = null)
{
    public static Setback Of(Exception? fault) => new(fault?.Message ?? "The body ended before the stream did.", fault);

    public static async Task<Setback> OfRefusalAsync(Connection connection, TimeProvider time)
    {
        var (status, headers) = (connection.Response!.StatusCode, connection.Response.Headers);
        var problem = await connection.ReadProblemAsync().ConfigureAwait(false);

        // A date is set against the server's own clock, which may differ from ours.
        var wait = headers.RetryAfter?.Delta ?? (headers.RetryAfter?.Date - (headers.Date ?? time.GetUtcNow()));
        return new($"The server answered {(int)status}{(problem is null ? "." : $": {problem}")}",
            null, status, problem, wait);
    }

    public RemoteStreamException As(RemoteStreamError error, string? verdict = null) =>
        new(error, verdict is null ? Description : $"{verdict} {Description}", Cause, Status) { Problem = Problem };
}
