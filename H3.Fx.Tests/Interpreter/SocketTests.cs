namespace H3.Fx.Tests.Interpreter;

/// <summary>What only a real file, socket or heap can show. These run alone, since they measure the process.</summary>
[Collection(nameof(SocketTests)), CollectionDefinition(nameof(SocketTests), DisableParallelization = true)]
public class SocketTests
{
    private const string Get = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";

    private readonly Once<Outcome> _outcome = new();

    private App App => new App().OnOutcome((_, outcome) => _outcome.Set(outcome));

    [Fact]
    public async Task An_aborted_download_closes_its_file()
    {
        var file = new FileStream(
            Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.None, 0, FileOptions.DeleteOnClose);
        file.SetLength(1 << 30);
        var handle = file.SafeFileHandle;
        await using (var server =
            await App.Get("/", _ => Result.Stream(() => file)).ListenAsync(time: new AnnouncingClock()))
        {
            await using (var connection = await server.SendRawAsync(Get))
            {
                await connection.ReadExactlyAsync(new byte[100_000]);
            }

            Assert.Equal(OutcomeKind.ClientGone, (await _outcome).Kind);
        }

        Assert.True(handle.IsClosed);
    }

    [Fact]
    public async Task A_read_error_breaks_the_transfer_after_the_bytes_before_it()
    {
        var stream = new SequenceStream(Sources.Of<byte[]>("first"u8.ToArray()).ThenThrow());
        await using var server = await App.Get("/", _ => Result.Stream(stream)).ListenAsync();

        var wire = await new StreamReader(await server.SendRawAsync(Get)).ReadToEndAsync().Soon();

        Assert.EndsWith("\r\n5\r\nfirst\r\n", wire);
        Assert.True(await _outcome is { Kind: OutcomeKind.SourceFailed, Exception: IOException });
    }

    [Fact]
    public async Task An_endless_source_and_a_stalled_client_keep_memory_flat()
    {
        var heap = new Once<long>();
        var endless = Sources.Endless(0)
            .Select(_ => new byte[1024])
            .ToAsyncEnumerable()
            .Finally(() => heap.Set(GC.GetTotalMemory(true)));
        await using var server =
            await App.Get("/", _ => Result.Iterable(endless)).ListenAsync(args: "--H3Fx:WriteTimeout=00:00:01");
        var (before, allocated) = (GC.GetTotalMemory(true), GC.GetTotalAllocatedBytes());

        await using var stalled = await server.SendRawAsync(Get);

        Assert.Equal(OutcomeKind.TimedOut, (await _outcome).Kind);
        Assert.InRange(await heap - before, long.MinValue, 4 << 20);
        Assert.InRange(GC.GetTotalAllocatedBytes() - allocated, 0, 32 << 20);
    }
}
