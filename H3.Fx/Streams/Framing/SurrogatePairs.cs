namespace H3.Fx;

/// <summary>
/// Keeps a character whole when a model's tokens split it, by moving its first half to the next token.
/// </summary>
internal struct SurrogatePairs
{
    private string? _half;

    /// <summary>The text to send for a token, or null if it is only a first half.</summary>
    public string? Join(string token)
    {
        var text = _half is null ? token : _half + token;
        _half = text is [.., var last] && char.IsHighSurrogate(last) ? text[^1..] : null;
        return _half is null ? text : text.Length > 1 ? text[..^1] : null;
    }

    /// <summary>A first half that nothing has followed, or null.</summary>
    public string? End() => Interlocked.Exchange(ref _half, null);
}

/// <summary>
/// Tokens with whole characters. Not an iterator, which would clean up before it passed a failure on.
/// </summary>
internal sealed class WholeCharacters(IAsyncEnumerable<string?> tokens) : IAsyncEnumerable<string?>
{
    /// <summary>The same for any items, which are left as they are unless they are texts.</summary>
    public static IAsyncEnumerable<T> Of<T>(IAsyncEnumerable<T> items) => typeof(T) == typeof(string)
        ? (IAsyncEnumerable<T>)(object)new WholeCharacters((IAsyncEnumerable<string?>)items)
        : items;

    public IAsyncEnumerator<string?> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        new Enumerator(tokens.GetAsyncEnumerator(cancellationToken));

    private sealed class Enumerator(IAsyncEnumerator<string?> tokens) : IAsyncEnumerator<string?>
    {
        private SurrogatePairs _pairs;
        private bool _hasEnded;

        public string? Current { get; private set; }

        public async ValueTask<bool> MoveNextAsync()
        {
            while (!_hasEnded && await tokens.MoveNextAsync())
            {
                var token = tokens.Current;
                Current = token is null ? null : _pairs.Join(token);
                if (token is null || Current is not null)
                {
                    return true;
                }
            }

            (Current, _hasEnded) = (_pairs.End(), true);
            return Current is not null;
        }

        public ValueTask DisposeAsync() => tokens.DisposeAsync();
    }
}
