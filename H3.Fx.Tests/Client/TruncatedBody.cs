namespace H3.Fx.Tests.Client;

/// <summary>A body that comes in small pieces, and ends or breaks after so many bytes.</summary>
internal sealed class TruncatedBody(HttpResponseMessage source, int left, bool clean, int piece) : MemoryStream
{
    private Stream? _body;

    public static HttpResponseMessage After(int bytes, bool clean, HttpResponseMessage source, int piece = 4096) =>
        StubHandler.Response((int)source.StatusCode, new TruncatedBody(source, bytes, clean, piece),
        [
            .. source.Headers.Concat(source.Content.Headers).Where(header => header.Key != "Content-Length")
                .Select(header => $"{header.Key}: {string.Join(", ", header.Value)}"),
        ]);

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (left == 0)
        {
            return clean ? 0 : throw new IOException("The connection was reset.");
        }

        _body ??= await source.Content.ReadAsStreamAsync(cancellationToken);
        var count = await _body.ReadAsync(buffer[..Math.Min(buffer.Length, Math.Min(left, piece))], cancellationToken);
        left -= count;
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        source.Dispose();
        base.Dispose(disposing);
    }
}

/// <summary>Passes requests to a real server, and cuts one response for each of its cuts.</summary>
internal sealed class CuttingHandler(IEnumerable<(int Bytes, bool Clean)> cuts, int piece = 4096)
    : DelegatingHandler(new SocketsHttpHandler { MaxResponseDrainSize = 0 })
{
    private readonly Queue<(int Bytes, bool Clean)> _cuts = new(cuts);

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var response = await base.SendAsync(request, cancellationToken);
        return _cuts.TryDequeue(out var cut) ? TruncatedBody.After(cut.Bytes, cut.Clean, response, piece) : response;
    }
}
