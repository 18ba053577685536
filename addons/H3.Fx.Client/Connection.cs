namespace H3.Fx.Client;

/// <summary>
/// One request and its response, read within the bounds on silence and size. A transport's failure is kept as
/// <see cref="Fault"/>, since what it means depends on how far the stream has come.
/// </summary>
internal sealed class Connection : IDisposable
{
    private readonly FollowOptions _options;
    private readonly CancellationToken _caller;
    private readonly CancellationTokenSource _stop;
    private readonly CancellationTokenRegistration _registration;
    private ResponseBody? _body;
    private byte[] _buffer = new byte[4096];
    private int _start;
    private int _end;
    private long _respondedAt;
    private bool _afterCarriageReturn;
    private bool _pastFirstLine;

    public Connection(FollowOptions options, CancellationToken caller)
    {
        (_options, _caller, _stop) = (options, caller, new(Timeout.InfiniteTimeSpan, options.Time));
        _registration = caller.Register(_stop.Cancel);
    }

    public HttpResponseMessage? Response { get; private set; }

    public Exception? Fault { get; private set; }

    public TimeSpan Age => _options.Time.GetElapsedTime(_respondedAt);

    // The platform's parser refuses the whole header for a flaw in its parameters. Of several, the last counts.
    public string? MediaType =>
        Response?.Content.Headers.NonValidated.TryGetValues("Content-Type", out var types) is true
            ? types.Last().Split(';')[0].Split(',')[^1].Trim(' ', '\t')
            : null;

    private Span<byte> Unread => _buffer.AsSpan(_start.._end);

    public async Task SendAsync(HttpClient client, HttpRequestMessage request)
    {
        _caller.ThrowIfCancellationRequested();
        try
        {
            // In this mode HttpClient.Timeout ends with the headers.
            _stop.CancelAfter(_options.SilenceTimeout);
            Response = await client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, _stop.Token)
                .ConfigureAwait(false);
            _respondedAt = _options.Time.GetTimestamp();
            _body = new(await Response.Content.ReadAsStreamAsync(_stop.Token).ConfigureAwait(false));
        }
        catch (Exception cause) when (IsFault(cause))
        {
            RecordFault(cause);
        }
        finally
        {
            _stop.CancelAfter(Timeout.InfiniteTimeSpan);
        }
    }

    /// <summary>The next whole line, valid until the next call, or null when there are no more.</summary>
    public async ValueTask<ReadOnlyMemory<byte>?> ReadLineAsync(bool carriageReturnEnds)
    {
        _caller.ThrowIfCancellationRequested();
        for (var searched = 0; ;)
        {
            if (_afterCarriageReturn && _start < _end)
            {
                _start += Unread[0] == '\n' ? 1 : 0;
                _afterCarriageReturn = false;
            }

            var found = Unread[searched..].IndexOfAny(carriageReturnEnds ? "\r\n"u8 : "\n"u8);
            searched = found < 0 ? Unread.Length : searched + found;
            CheckSize(searched);
            if (found >= 0)
            {
                return TakeLine(searched);
            }

            if (!await FillAsync().ConfigureAwait(false))
            {
                if (_start < _end)
                {
                    MarkTruncated();
                }

                return null;
            }
        }
    }

    public async Task<RemoteProblem?> ReadProblemAsync()
    {
        var more = MediaType?.EndsWith("json", StringComparison.OrdinalIgnoreCase) is true;
        while (more && _end <= _options.MaxItemBytes)
        {
            more = await FillAsync().ConfigureAwait(false);
        }

        return _end <= _options.MaxItemBytes && LenientJson.Object(Unread) is { } json ? new(json) : null;
    }

    public void CheckSize(long bytes)
    {
        if (bytes > _options.MaxItemBytes)
        {
            throw new RemoteStreamException(
                RemoteStreamError.Invalid, $"An item is larger than MaxItemBytes, which is {_options.MaxItemBytes}.");
        }
    }

    public void MarkTruncated() =>
        Fault ??= new HttpIOException(HttpRequestError.ResponseEnded, "The body ended in the middle of an item.");

    public void Dispose()
    {
        _registration.Dispose();
        _body?.Dispose();
        Response?.Dispose();
        _stop.Dispose();
    }

    private ReadOnlyMemory<byte> TakeLine(int length)
    {
        var line = _buffer.AsMemory(_start, length);
        var bomLength = !_pastFirstLine && line.Span.StartsWith("\uFEFF"u8) ? 3 : 0;
        (_afterCarriageReturn, _pastFirstLine) = (Unread[length] == '\r', true);
        _start += length + 1;
        return line[bomLength..];
    }

    private async ValueTask<bool> FillAsync()
    {
        if (Fault is not null)
        {
            return false;
        }

        if (_start > 0)
        {
            Unread.CopyTo(_buffer);
            (_start, _end) = (0, _end - _start);
        }
        else if (_end == _buffer.Length)
        {
            Array.Resize(ref _buffer, (int)Math.Min(2L * _end, _options.MaxItemBytes + 1L));
        }

        try
        {
            // The timer runs only during a read, so a slow consumer is not taken for a silent server.
            _stop.CancelAfter(_options.SilenceTimeout);
            var count = await _body!.ReadAsync(_buffer.AsMemory(_end), _stop.Token).ConfigureAwait(false);
            _end += count;
            return count > 0;
        }
        catch (Exception cause) when (IsFault(cause))
        {
            RecordFault(cause);
            return false;
        }
        finally
        {
            _stop.CancelAfter(Timeout.InfiniteTimeSpan);
        }
    }

    // Any other cancellation before the headers comes from HttpClient.CancelPendingRequests, and is deliberate.
    private bool IsFault(Exception cause) => cause is IOException or HttpRequestException or TimeoutException
        or InvalidDataException or RedirectGuard.StoppedException
        || (cause is OperationCanceledException
            && (Response is not null || _stop.IsCancellationRequested || cause.InnerException is TimeoutException));

    private void RecordFault(Exception cause)
    {
        _caller.ThrowIfCancellationRequested();
        Fault = _stop.IsCancellationRequested
            ? new TimeoutException($"The server was silent for {_options.SilenceTimeout}.", cause)
            : cause;
    }
}
