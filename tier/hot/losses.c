/* The files that have lost unsynced bytes, until their writers have been told. */
#include "tier/hot/handle.h"

#include "base/alloc.h"

struct loss {
    uint64_t ino;
    UT_hash_handle hh;
};

static struct loss *find_loss(struct hot *hot, uint64_t ino)
{
    struct loss *loss;
    HASH_FIND(hh, hot->losses, &ino, sizeof ino, loss);
    return loss;
}

void hot_note_loss(struct hot *hot, uint64_t ino)
{
    pthread_mutex_lock(&hot->mutex);
    if (!find_loss(hot, ino)) {
        struct loss *loss = alloc_zeroed(1, sizeof *loss);
        loss->ino = ino;
        HASH_ADD(hh, hot->losses, ino, sizeof loss->ino, loss);
    }
    pthread_mutex_unlock(&hot->mutex);
}

bool hot_has_loss(struct hot *hot, uint64_t ino)
{
    pthread_mutex_lock(&hot->mutex);
    bool has_loss = (ino ? find_loss(hot, ino) : hot->losses) != NULL;
    pthread_mutex_unlock(&hot->mutex);
    return has_loss;
}

void hot_forget_loss(struct hot *hot, uint64_t ino)
{
    pthread_mutex_lock(&hot->mutex);
    struct loss *loss = find_loss(hot, ino);
    if (loss)
        HASH_DEL(hot->losses, loss);
    pthread_mutex_unlock(&hot->mutex);
    free(loss);
}

void hot_free_losses(struct hot *hot)
{
    struct loss *loss = hot->losses, *next;
    HASH_CLEAR(hh, hot->losses);
    for (; loss; loss = next) {
        next = loss->hh.next;
        free(loss);
    }
}
