using System.Net;

namespace H3.Fx.Proxy;

/// <summary>
/// The client's body, pulled through the event so that its limit holds. It replaces YARP's copier, which leaves a
/// small chunk in the connection's buffer until more arrive.
/// </summary>
internal sealed class UploadContent : HttpContent
{
    private readonly Event _event;
    private readonly UpstreamTimeout _timeout;

    public UploadContent(Event e, HttpContent replaced, UpstreamTimeout timeout)
    {
        (_event, _timeout) = (e, timeout);
        foreach (var (name, values) in replaced.Headers.NonValidated)
        {
            Headers.TryAddWithoutValidation(name, values);
        }
    }

    /// <summary>Why the client's body could not be read, which is no fault of the upstream's.</summary>
    public Exception? Failure { get; private set; }

    /// <summary>Rejects a body whose declared length is over the limit, before the upstream is contacted.</summary>
    public static void ThrowIfTooLarge(Event e, long? length)
    {
        var limit = e.Options.MaxStreamedBodyBytes;
        if (length > limit)
        {
            throw new HttpException(
                413, FormattableString.Invariant($"The request body is larger than the limit of {limit:N0} bytes."));
        }
    }

    protected override Task SerializeToStreamAsync(Stream stream, TransportContext? context) =>
        SerializeToStreamAsync(stream, context, CancellationToken.None);

    protected override async Task SerializeToStreamAsync(
        Stream stream, TransportContext? context, CancellationToken cancellationToken)
    {
        await using var chunks = _event.Body.Chunks().GetAsyncEnumerator(cancellationToken);
        await stream.FlushAsync(cancellationToken);
        while (await NextAsync(chunks))
        {
            await stream.WriteAsync(chunks.Current, cancellationToken);
            await stream.FlushAsync(cancellationToken);
        }
    }

    protected override bool TryComputeLength(out long length)
    {
        length = 0;
        return false;
    }

    private async ValueTask<bool> NextAsync(IAsyncEnumerator<ReadOnlyMemory<byte>> chunks)
    {
        _timeout.Pause();
        try
        {
            return await chunks.MoveNextAsync();
        }
        catch (Exception exception) when (exception is not OperationCanceledException)
        {
            Failure = exception;
            throw;
        }
        finally
        {
            _timeout.Restart();
        }
    }
}
