using System.Text;

namespace H3.Fx.Tests.Requests;

/// <summary>A 2 GB multipart upload on a real socket. These run alone, since they measure the process.</summary>
[Collection(nameof(Interpreter.SocketTests))]
[Trait("Tier", "Slow")]
public class LargeUploadTests
{
    private const long Size = 2L << 30;
    private const string Opening = "--B\r\nContent-Disposition: form-data; name=f; filename=big\r\n\r\n";
    private const string Closing = "\r\n--B--\r\n";

    private static readonly App Counter = new App().Post("/", async e =>
    {
        var sizes = e.Body.Parts().SelectMany(part => part.Chunks()).Select(chunk => (long)chunk.Length);
        return $"{await sizes.SumAsync()}";
    });

    private static string Head => "POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n"
        + "Content-Type: multipart/form-data; boundary=B\r\n"
        + $"Content-Length: {Opening.Length + Size + Closing.Length}\r\n\r\n{Opening}";

    [Fact]
    public async Task Memory_stays_flat()
    {
        await using var server = await Counter.ListenAsync();
        await using var connection = await server.SendRawAsync(Head);
        var (block, before) = (new byte[1 << 20], GC.GetTotalMemory(true));

        for (var sent = 0L; sent < Size; sent += block.Length)
        {
            await connection.WriteAsync(block).AsTask().Soon();
        }

        Assert.InRange(GC.GetTotalMemory(true) - before, long.MinValue, 50 << 20);
        await connection.WriteAsync(Encoding.ASCII.GetBytes(Closing));
        Assert.EndsWith($"\r\n\r\n{Size}", await new StreamReader(connection).ReadToEndAsync().Soon());
    }

    [Fact]
    public async Task A_client_that_sends_all_before_it_reads_gets_the_answer_to_an_unread_body()
    {
        const int Length = 40 << 20;
        await using var server = await new App().Post("/", _ => Result.Error(401)).ListenAsync();
        await using var connection =
            await server.SendRawAsync($"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: {Length}\r\n\r\n");

        await connection.WriteAsync(new byte[Length]).AsTask().Soon();

        Assert.StartsWith("HTTP/1.1 401", await new StreamReader(connection).ReadLineAsync().Soon());
    }

    [Fact]
    public async Task With_a_10_MB_limit_the_client_receives_the_413()
    {
        await using var server = await Counter.ListenAsync(args: $"--H3Fx:MaxStreamedBodyBytes={10 << 20}");
        await using var connection = await server.SendRawAsync(Head);

        await connection.WriteAsync(new byte[1 << 20]).AsTask().Soon();

        Assert.StartsWith("HTTP/1.1 413", await new StreamReader(connection).ReadLineAsync().Soon());
    }
}
