using System.Runtime.CompilerServices;
using System.Text.Json;
using static H3.Fx.AI.AnswerItems;

namespace H3.Fx.AI;

/// <summary>An answer's run as a response to the AI SDK.</summary>
internal static class AnswerStream
{
    private const int MaxDelta = 16 * 1024;

    /// <param name="run">The answer.</param>
    /// <param name="input">What it was started with.</param>
    /// <param name="isResume">
    /// Whether the client builds the message anew. If not, it has the earlier parts, and awaits the model's status.
    /// </param>
    public static Result Of(Run<string> run, AnswerInput input, bool isResume)
    {
        var events = Result.EventStream(ReadAsync(run, input, isResume)).WithEnd(LastEvent);
        return (isResume ? events : events.HoldHeaders()).WithHeader("x-vercel-ai-ui-message-stream", "v1");
    }

    private static async IAsyncEnumerable<string> ReadAsync(
        Run<string> run, AnswerInput input, bool isResume, [EnumeratorCancellation] CancellationToken stop = default)
    {
        var (writer, lastId) = (new ChunkWriter(input, isResume), default(string));
        if (isResume)
        {
            writer.Start();
        }

        // What is stored already is joined into few frames.
        await foreach (var item in run.ReadFromAsync(null, follow: false, stop))
        {
            lastId = item.EventId;
            writer.Add(item.Data);
            writer.Flush(atLeast: MaxDelta);
            foreach (var chunk in writer.Take())
            {
                yield return chunk;
            }
        }

        await using var live = run.ReadFromAsync(lastId, follow: true, stop).GetAsyncEnumerator(stop);
        RunEndedException? ended = null;
        for (var hasMore = true; ; hasMore = await AddNextAsync())
        {
            writer.Flush(atLeast: 1);
            foreach (var chunk in writer.Take())
            {
                yield return chunk;
            }

            if (!hasMore)
            {
                break;
            }
        }

        if (ended is not null)
        {
            throw ended;
        }

        async ValueTask<bool> AddNextAsync()
        {
            try
            {
                if (await live.MoveNextAsync())
                {
                    writer.Add(live.Current.Data);
                    return true;
                }
            }
            catch (RunEndedException exception)
            {
                ended = exception;
            }

            writer.End(ended?.End.Stage ?? RunStage.Completed);
            return false;
        }
    }

    // A stream that merely ends is a success to the client, so every other ending is a chunk that it knows.
    private static SseMessage LastEvent(RunEnd end) => new(end.Stage switch
    {
        RunStage.Completed => "[DONE]",
        RunStage.Stopped => ChunkOf("abort").ToText(),
        _ => ChunkOf("error", ("errorText", DetailOf(end) ?? "The answer was cut off.")).ToText(),
    });

    private static string? DetailOf(RunEnd end) =>
        end.Problem is { ValueKind: JsonValueKind.Object } problem
            && new JsonAt(problem, "")["detail"] is { IsText: true } detail
            ? detail.Text
            : null;
}
