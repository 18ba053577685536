using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Interpreter;

/// <summary>
/// What a streamed item allocates, beyond its source's own. These run alone, since they measure the process.
/// </summary>
[Collection(nameof(SocketTests))]
[Trait("Tier", "Slow")]
public class AllocationTests
{
    private const int Count = 1_000_000;

    private static readonly Dictionary<string, Result> Streams = new()
    {
        ["events"] = Result.EventStream(Enumerable.Repeat(new { Id = 1, Name = "a" }, Count).ToAsyncEnumerable()),
        ["text events"] = Result.EventStream(Enumerable.Repeat("a\nb", Count).ToAsyncEnumerable()),
        ["lines"] = Result.JsonLines(Enumerable.Repeat(new { Id = 1, Name = "é" }, Count)),
        ["array"] = Result.JsonArray(Enumerable.Repeat(1.5, Count)),
        ["text"] = Result.Iterable(Enumerable.Repeat("é", Count)),
        ["bytes"] = Result.Iterable(Enumerable.Repeat(new byte[8], Count)),
    };

    public static TheoryData<string> Names => [.. Streams.Keys];

    [Theory, MemberData(nameof(Names))]
    public async Task An_item_allocates_nothing(string name)
    {
        var serve = new App()
            .Get("/", _ => Streams[name])
            .ToRequestDelegate(new ServiceCollection().BuildServiceProvider());
        var http = new DefaultHttpContext { Request = { Method = "GET" } };
        http.Features.Set<IHttpResponseBodyFeature>(new Discard());
        await Task.Run(() => serve(http));
        await LeaveIdleThreadsAsync();

        var before = GC.GetTotalAllocatedBytes(precise: true);
        await Task.Run(() => serve(http));

        // The smallest object has 24 bytes, so less than one per item is none per item.
        Assert.InRange(GC.GetTotalAllocatedBytes(precise: true) - before, 0, Count - 1);
        Assert.Equal(200, http.Response.StatusCode);
    }

    // As a crowd of blocking sources does. The array pool keeps a buffer for each thread that has taken a turn.
    private static async Task LeaveIdleThreadsAsync()
    {
        using var all = new Barrier(50);
        await Task.WhenAll(Enumerable.Range(0, all.ParticipantCount).Select(async _ =>
        {
            await SourceThreads.Move(mayBlock: true);
            all.SignalAndWait(Waiting.Limit);
        }));
    }

    private sealed class Discard() : StreamResponseBodyFeature(Stream.Null), IHttpResponseBodyFeature
    {
        PipeWriter IHttpResponseBodyFeature.Writer { get; } = PipeWriter.Create(Stream.Null);
    }
}
