using System.Buffers;
using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// The request's body as a call reads it: through the event, so that no read outlives the request. What it reads is
/// kept, up to the limit for a buffered body, so that the next branch still has it if this one declines.
/// </summary>
internal sealed class CallRequestBody(Event e, long? serverLimit) : ReadOnlyStream, IHttpMaxRequestBodySizeFeature
{
    private IAsyncEnumerator<ReadOnlyMemory<byte>>? _chunks;
    private ArrayBufferWriter<byte>? _kept = new();
    private Task<bool>? _next;
    private PipeReader? _reader;
    private ReadOnlyMemory<byte> _rest;

    public long? MaxRequestBodySize { get; set => (field, HasOwnLimit) = (value, value is not null); } = serverLimit;

    /// <summary>Whether the call's code has set a limit, which then holds for the handlers further in too.</summary>
    public bool HasOwnLimit { get; private set; }

    /// <summary>Whether reading has begun.</summary>
    public bool IsReadOnly => _chunks is not null;

    /// <summary>No other branch will want the body.</summary>
    public void StopKeeping() => _kept = null;

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
        _reader?.AsStream(leaveOpen: true).ReadAsync(buffer, cancellationToken) ?? PullAsync(buffer, cancellationToken);

    public override int Read(byte[] buffer, int offset, int count)
    {
        var reading = ReadAsync(buffer.AsMemory(offset, count)).AsTask();
        BlockedThreads.Wait(reading);
        return reading.Result;
    }

    private async ValueTask<int> PullAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        // A read that is cancelled stays pending, so that the next one loses nothing.
        while (_rest.IsEmpty && await (_next ??= NextAsync()).WaitAsync(cancellationToken))
        {
            (_rest, _next) = (_chunks!.Current, null);
        }

        var count = Math.Min(buffer.Length, _rest.Length);
        _rest[..count].CopyTo(buffer);
        _rest = _rest[count..];
        return count;
    }

    private async Task<bool> NextAsync()
    {
        var upload = e.Upload;
        _chunks ??= upload.StreamAsync(MaxRequestBodySize ?? long.MaxValue, e.Aborted).GetAsyncEnumerator();
        try
        {
            var isMore = await _chunks.MoveNextAsync();
            var fits = upload.Buffered is null
                && (long?)_kept?.WrittenCount + (isMore ? _chunks.Current.Length : 0) <= e.Options.MaxBufferedBodyBytes;
            var kept = _kept = fits ? _kept : null;
            if (isMore)
            {
                kept?.Write(_chunks.Current.Span);
            }
            else if (kept is not null)
            {
                upload.Keep(kept.WrittenMemory);
            }

            return isMore;
        }
        catch (HttpException refusal)
        {
            // What ASP.NET Core code expects of a server.
            throw new BadHttpRequestException(refusal.Message, refusal.Status, refusal);
        }
    }

    /// <summary>As on a server, what code has looked at in the reader and left there is still in the stream.</summary>
    public sealed class Pipe(HttpContext http, CallRequestBody body) : IRequestBodyPipeFeature
    {
        private readonly RequestBodyPipeFeature _ofAnother = new(http);

        public PipeReader Reader =>
            http.Request.Body == body ? body._reader ??= PipeReader.Create(new Unread(body)) : _ofAnother.Reader;
    }

    private sealed class Unread(CallRequestBody body) : ReadOnlyStream
    {
        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            body.PullAsync(buffer, cancellationToken);
    }
}
